import { InputError } from '../../core/protocol/failure.js'
import { checkOptions, oneOf } from '../connectors/options.js'
import type { ListState, MapKey, MapState, StateDeclaration, StateOptions, ValueState } from '../engine/api/state.js'
import { durationMs } from './checks.js'

const LIFETIME_OPTIONS = ['ttl', 'refreshOnRead']

function lifetimeOf({ ttl, refreshOnRead }: StateOptions): { ttlMs?: number; refreshOnRead?: boolean } {
  if (refreshOnRead && ttl === undefined)
    throw new InputError('refreshOnRead restarts a time to live, so it needs a ttl.')
  return ttl === undefined ? {} : { ttlMs: durationMs(ttl, 'ttl', 1), refreshOnRead }
}

/** With `initial`, `get` gives a copy of it while there is no value. */
function value<T>(options: StateOptions & { initial: T }): StateDeclaration<ValueState<T, never>, 'value'>
function value<T>(options?: StateOptions): StateDeclaration<ValueState<T>, 'value'>
function value(options: StateOptions & { initial?: unknown } = {}): StateDeclaration<unknown, 'value'> {
  checkOptions(options, ['initial', ...LIFETIME_OPTIONS], 'state.value')
  return { kind: 'value', initial: options.initial, ...lifetimeOf(options) }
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
  list<T>(options: ListStateOptions = {}): StateDeclaration<ListState<T>, 'list'> {
    checkOptions(options, ['redistribute', ...LIFETIME_OPTIONS], 'state.list')
    oneOf(options.redistribute ?? 'split', ['split', 'union'], 'redistribute')
    return { kind: 'list', redistribute: options.redistribute, ...lifetimeOf(options) }
  },
  map<K extends MapKey, V>(options: StateOptions = {}): StateDeclaration<MapState<K, V>, 'map'> {
    checkOptions(options, LIFETIME_OPTIONS, 'state.map')
    return { kind: 'map', ...lifetimeOf(options) }
  },
}
