import { InputError } from '../../../core/protocol/failure.js'
import type { KeySelector } from '../../engine/keys.js'
import { ReduceOperator, type Reduction } from '../../engine/operators/reduce.js'
import { synchronous } from '../../engine/user-functions.js'
import { synchronousFunction } from '../checks.js'
import type { Transformation } from '../graph-builder.js'
import { beats, checkedGetter, type Getter } from './fields.js'

type Fields = Record<PropertyKey, unknown>

function rollingTransformation(type: string, keyOf: KeySelector, reduction: Reduction): Transformation {
  return { type, state: ['reduce'], create: (context) => new ReduceOperator(context, keyOf, reduction) }
}

export function reduceTransformation(keyOf: KeySelector, reducer: unknown): Transformation {
  const reduce = synchronousFunction(reducer, 'reduce')
  return rollingTransformation('reduce', keyOf, {
    first: (record) => record,
    add(accumulator, record) {
      const next = synchronous(reduce(accumulator, record), 'reduce')
      if (next === undefined) throw new InputError('The function of reduce returned nothing. Return the new value.')
      return next
    },
  })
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

export function fieldTransformation(type: FieldAggregate, keyOf: KeySelector, field: PropertyKey): Transformation {
  if (typeof field === 'function') throw new InputError(`${type} takes the name of a field. For more, use reduce.`)
  const get = checkedGetter(field, type)
  const first = (record: unknown): unknown => {
    get(record)
    return record
  }
  return rollingTransformation(type, keyOf, { first, add: fieldReducer(type, field, get) })
}
