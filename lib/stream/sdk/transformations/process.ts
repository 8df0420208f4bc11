import { spellNamedState } from '../../../core/graph/state-description.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { StateDeclarations } from '../../engine/api/state.js'
import type { KeySelector } from '../../engine/keys.js'
import { KeyedProcessOperator } from '../../engine/operators/keyed-process.js'
import { ProcessOperator } from '../../engine/operators/process.js'
import type { ProcessPlan } from '../../engine/operators/process-function.js'
import { preview } from '../../failure.js'
import { namedStateOf } from '../../state/stored-values.js'
import { synchronousFunction } from '../checks.js'
import type { Transformation } from '../graph-builder.js'

export type InputHooks = ['onRecord'] | ['onLeft', 'onRight'] | ['onRecord', 'onBroadcast']

function declarationsOf(given: unknown, scope: 'keyed' | 'operator' | 'broadcast'): StateDeclarations {
  const declarations = (given ?? {}) as StateDeclarations
  for (const [name, declaration] of Object.entries(declarations)) {
    if (!['value', 'list', 'map'].includes(declaration?.kind)) {
      throw new InputError(`Declare state "${name}" with state.value(), state.list() or state.map().`)
    }
    if (scope === 'operator' && declaration.kind !== 'list') {
      throw new InputError(`State "${name}" is a ${declaration.kind}, which needs a key. Add keyBy(), or use a list.`)
    }
    if (scope !== 'operator' && declaration.redistribute !== undefined) {
      throw new InputError(`State "${name}" has redistribute, which ${scope} state cannot have.`)
    }
    if (scope !== 'keyed' && declaration.ttlMs !== undefined) {
      throw new InputError(`State "${name}" has a ttl, which only keyed state can have.`)
    }
  }
  return declarations
}

/** `keyOf` has a selector for each keyed input, and is empty if there is none. */
export function processTransformation(given: object, hooks: InputHooks, keyOf: KeySelector[]): Transformation {
  if (typeof given !== 'object' || given === null) {
    throw new InputError(`process takes an object with ${hooks.join(' and ')}, not ${preview(given)}.`)
  }
  const members = given as Record<string, unknown> & Pick<ProcessPlan, 'open' | 'close'>
  const keyed = keyOf.length > 0
  if (members.onTimer && !keyed) throw new InputError('Timers need a key. Add keyBy() before process().')
  if (members.broadcastState && hooks[1] !== 'onBroadcast') {
    throw new InputError('broadcastState needs a broadcast input. Add connect(other.broadcast()) before process().')
  }
  const hook = (name: string): (() => unknown) => synchronousFunction(members[name], `${name} of process`).bind(given)
  const plan: ProcessPlan = {
    state: declarationsOf(members.state, keyed ? 'keyed' : 'operator'),
    broadcastState: hooks[1] === 'onBroadcast' ? declarationsOf(members.broadcastState, 'broadcast') : undefined,
    onInput: hooks.map(hook),
    onTimer: members.onTimer ? hook('onTimer') : undefined,
    open: (task) => members.open?.(task),
    close: () => members.close?.(),
  }
  const listed = (declarations: StateDeclarations, prefix: string): string[] =>
    Object.entries(declarations).map(([name, declaration]) => spellNamedState(namedStateOf(prefix + name, declaration)))
  const names = [...listed(plan.state, ''), ...listed(plan.broadcastState ?? {}, 'broadcast ')]
  const code = [...hooks, 'onTimer'].map((name) => members[name])
  if (keyed) {
    return {
      type: 'process',
      state: ['keyed process', ...names],
      code,
      create: (context) => new KeyedProcessOperator(context, keyOf, plan),
    }
  }
  return {
    type: 'process',
    state: names.length > 0 ? ['process', ...names] : [],
    code,
    create: (context) => new ProcessOperator(context, plan),
  }
}
