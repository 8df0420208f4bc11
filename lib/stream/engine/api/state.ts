import type { Duration } from '../../../core/settings/units.js'
import type { Migration } from '../../state/migration.js'

export interface ValueState<T, Absent = undefined> {
  get(): T | Absent
  set(value: T): void
  clear(): void
}

export interface ListState<T> {
  /** A new array each time. To read a list that may not fit in memory, use `for (const item of list)`. */
  get(): T[]
  /** Gives copies of the items. */
  [Symbol.iterator](): Iterator<T>
  add(item: T): void
  set(items: Iterable<T>): void
  clear(): void
}

export type MapKey = string | number | bigint | boolean

export interface MapState<K extends MapKey, V> {
  get(key: K): V | undefined
  has(key: K): boolean
  set(key: K, value: V): void
  delete(key: K): void
  keys(): K[]
  values(): V[]
  /** A new array each time. To read a map that may not fit in memory, use `for (const [key, value] of map)`. */
  entries(): [K, V][]
  /** Gives copies of the entries. */
  [Symbol.iterator](): Iterator<[K, V]>
  clear(): void
}

export interface StateOptions {
  /** Keyed state only. Each value, list item or map entry expires this long after its last write, by the wall clock. */
  ttl?: Duration
  /** Makes a read restart the time to live too. */
  refreshOnRead?: boolean
}

/**
 * Lets the shape of stored values change between two versions of a job.
 *
 * @example
 * state.value({ version: 2, migrate: (count: number) => ({ count, total: 0 }) })
 */
export interface StateVersion<T> {
  /** 1 by default. State of a higher version than the code's is refused. */
  version?: number
  /** Converts one value, list item, map value or accumulator of any earlier version. Needed above version 1. */
  // biome-ignore lint/suspicious/noExplicitAny: only the job's author knows what earlier code stored
  migrate?: (stored: any, storedVersion: number) => T
}

declare const handleType: unique symbol

/** What `state.value`, `state.list` and `state.map` return. */
export interface StateDeclaration<Handle, Kind extends string = 'value' | 'list' | 'map'> {
  readonly kind: Kind
  /** @internal */
  readonly ttlMs?: number
  /** @internal */
  readonly refreshOnRead?: boolean
  /** @internal */
  readonly initial?: unknown
  /** @internal */
  readonly migration?: Migration
  /** @internal */
  readonly redistribute?: 'split' | 'union'
  /** Only carries the type. */
  readonly [handleType]?: Handle
}

export type StateDeclarations = Record<string, StateDeclaration<unknown>>

/** Only lists can be shared out among subtasks when there is no key to go by. */
export type OperatorStateDeclarations = Record<string, StateDeclaration<unknown, 'list'>>

export type StateHandles<Declared> = {
  readonly [Name in keyof Declared]: Declared[Name] extends StateDeclaration<infer Handle> ? Handle : never
}

export type ReadonlyStateHandles<Declared> = {
  readonly [Name in keyof Declared]: Omit<StateHandles<Declared>[Name], 'set' | 'add' | 'delete' | 'clear'>
}
