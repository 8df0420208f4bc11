import { InputError } from '../../../core/protocol/failure.js'
import { checkOptions } from '../../connectors/options.js'
import type { StateVersion } from '../../engine/api/state.js'
import type { KeySelector } from '../../engine/keys.js'
import { ReduceOperator, type Reduction } from '../../engine/operators/reduce.js'
import { synchronous } from '../../engine/user-functions.js'
import { migrationOf, synchronousFunction, VERSION_OPTIONS } from '../checks.js'
import type { Transformation } from '../graph-builder.js'
import { beats, checkedGetter, describeAggregate, type Getter } from './fields.js'

type Fields = Record<PropertyKey, unknown>

function rollingTransformation(
  type: string,
  keyOf: KeySelector,
  { by, options }: { by: unknown; options: StateVersion<unknown> },
  reduction: Reduction,
): Transformation {
  checkOptions(options, VERSION_OPTIONS, type)
  const migration = migrationOf(options, type)
  const aggregate = type === 'reduce' ? 'the result of reduce' : describeAggregate(type, by)
  return {
    type,
    state: ['reduce'],
    meaning: { aggregate, version: migration?.version },
    code: [by],
    create: (context) => new ReduceOperator(context, keyOf, reduction, migration),
  }
}

export function reduceTransformation(
  keyOf: KeySelector,
  reducer: unknown,
  options: StateVersion<unknown>,
): Transformation {
  const reduce = synchronousFunction(reducer, 'reduce')
  return rollingTransformation(
    'reduce',
    keyOf,
    { by: reduce, options },
    {
      first: (record) => record,
      add(accumulator, record) {
        const next = synchronous(reduce(accumulator, record), 'reduce')
        if (next === undefined) throw new InputError('The function of reduce returned nothing. Return the new value.')
        return next
      },
    },
  )
}

type FieldAggregate = 'sum' | 'min' | 'max' | 'minBy' | 'maxBy'

/** `sum`, `min` and `max` change one field of the key's first record. `minBy` and `maxBy` keep a whole record. */
function fieldReducer(
  type: FieldAggregate,
  field: PropertyKey,
  get: Getter,
): (held: Fields, record: unknown) => unknown {
  const wins = type.startsWith('min') ? beats.min : beats.max
  switch (type) {
    case 'sum':
      return (held, record) => {
        held[field] = (held[field] as number) + get(record)
        return held
      }
    case 'min':
    case 'max':
      return (held, record) => {
        const value = get(record)
        if (wins(value, held[field] as number)) held[field] = value
        return held
      }
    case 'minBy':
    case 'maxBy':
      return (held, record) => (wins(get(record), held[field] as number) ? record : held)
  }
}

export function fieldTransformation(
  type: FieldAggregate,
  keyOf: KeySelector,
  field: PropertyKey,
  options: StateVersion<unknown>,
): Transformation {
  if (typeof field === 'function') throw new InputError(`${type} takes the name of a field. For more, use reduce.`)
  const get = checkedGetter(field, type)
  const first = (record: unknown): unknown => {
    get(record)
    return record
  }
  return rollingTransformation(type, keyOf, { by: field, options }, { first, add: fieldReducer(type, field, get) })
}
