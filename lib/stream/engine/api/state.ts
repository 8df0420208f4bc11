import type { Duration } from '../../../core/settings/units.js'

export interface ValueState<T, Absent = undefined> {
  get(): T | Absent
  set(value: T): void
  clear(): void
}

export interface ListState<T> {
  /** A new array each time. */
  get(): T[]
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
  entries(): [K, V][]
  clear(): void
}

export interface StateOptions {
  /** Keyed state only. Each value, list item or map entry expires this long after its last write, by the wall clock. */
  ttl?: Duration
  /** Makes a read restart the time to live too. */
  refreshOnRead?: boolean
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
