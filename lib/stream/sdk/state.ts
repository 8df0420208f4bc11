import { InputError } from '../../core/protocol/failure.js'
import { checkOptions, oneOf } from '../connectors/options.js'
import type {
  ListState,
  MapKey,
  MapState,
  StateDeclaration,
  StateOptions,
  StateVersion,
  ValueState,
} from '../engine/api/state.js'
import { durationMs, migrationOf, VERSION_OPTIONS } from './checks.js'

const STATE_OPTIONS = ['ttl', 'refreshOnRead', ...VERSION_OPTIONS]

type Options = StateOptions & StateVersion<unknown>

function upkeepOf(
  options: Options,
  what: string,
): Pick<StateDeclaration<unknown>, 'migration' | 'ttlMs' | 'refreshOnRead'> {
  const { ttl, refreshOnRead } = options
  if (refreshOnRead && ttl === undefined)
    throw new InputError('refreshOnRead restarts a time to live, so it needs a ttl.')
  const migration = migrationOf(options, what)
  return ttl === undefined ? { migration } : { migration, ttlMs: durationMs(ttl, 'ttl', 1), refreshOnRead }
}

/** With `initial`, `get` gives a copy of it while there is no value. */
function value<T>(
  options: StateOptions & StateVersion<T> & { initial: T },
): StateDeclaration<ValueState<T, never>, 'value'>
function value<T>(options?: StateOptions & StateVersion<T>): StateDeclaration<ValueState<T>, 'value'>
function value(options: Options & { initial?: unknown } = {}): StateDeclaration<unknown, 'value'> {
  checkOptions(options, ['initial', ...STATE_OPTIONS], 'state.value')
  return { kind: 'value', initial: options.initial, ...upkeepOf(options, 'state.value') }
}

export interface ListStateOptions extends StateOptions {
  /**
   * Without a key only. At a restore, `split` (the default) shares the items out if the parallelism has changed,
   * and `union` gives every subtask all of them.
   */
  redistribute?: 'split' | 'union'
}

/**
 * Declares the state of a process function. What is put in it must be plain data, as records must.
 *
 * @example
 * clicks.keyBy((click) => click.user).process({
 *   state: { visits: state.value({ initial: 0, ttl: '1d' }) },
 *   *onRecord(click, { state }) {
 *     state.visits.set(state.visits.get() + 1)
 *     if (state.visits.get() === 100) yield click.user
 *   },
 * })
 */
export const state = {
  value,
  list<T>(options: ListStateOptions & StateVersion<T> = {}): StateDeclaration<ListState<T>, 'list'> {
    checkOptions(options, ['redistribute', ...STATE_OPTIONS], 'state.list')
    oneOf(options.redistribute ?? 'split', ['split', 'union'], 'redistribute')
    return { kind: 'list', redistribute: options.redistribute, ...upkeepOf(options, 'state.list') }
  },
  map<K extends MapKey, V>(options: StateOptions & StateVersion<V> = {}): StateDeclaration<MapState<K, V>, 'map'> {
    checkOptions(options, STATE_OPTIONS, 'state.map')
    return { kind: 'map', ...upkeepOf(options, 'state.map') }
  },
}
