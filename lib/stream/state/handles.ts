import { copy } from '../../core/codec/copy.js'
import { InputError } from '../../core/protocol/failure.js'
import type {
  ListState,
  MapKey,
  MapState,
  StateDeclaration,
  StateDeclarations,
  ValueState,
} from '../engine/api/state.js'
import type { Clock } from '../engine/time/clock.js'
import { preview } from '../failure.js'
import { type Expiring, type StateValues, storedName } from './stored-values.js'

/** Finds the values that a handle works on at this moment. */
export interface StateScope {
  forReading(): StateValues
  forWriting(): StateValues
}

/** One named state. With a time to live, each item is stored with its expiry; without, as it is. */
abstract class Handle<Stored> {
  constructor(
    private readonly name: string,
    protected readonly declaration: StateDeclaration<unknown>,
    private readonly scope: StateScope,
    private readonly clock: Clock,
  ) {}

  clear(): void {
    this.store(undefined)
  }

  /** Removes what has expired, and says whether there was any. */
  abstract expire(): boolean

  protected get stored(): Stored | undefined {
    return this.scope.forReading()[this.name] as Stored | undefined
  }

  protected store(stored: Stored | undefined): void {
    this.scope.forWriting()[this.name] = stored
  }

  protected wrap(value: unknown): unknown {
    const { ttlMs } = this.declaration
    return ttlMs === undefined ? value : [value, this.clock.nowMs() + ttlMs]
  }

  protected isLive(item: unknown): boolean {
    return this.declaration.ttlMs === undefined || (item !== undefined && (item as Expiring)[1] > this.clock.nowMs())
  }

  protected unwrap(item: unknown): unknown {
    const { ttlMs, refreshOnRead } = this.declaration
    if (ttlMs === undefined) return item
    if (refreshOnRead) (item as Expiring)[1] = this.clock.nowMs() + ttlMs
    return (item as Expiring)[0]
  }
}

class ValueHandle extends Handle<unknown> implements ValueState<unknown> {
  get(): unknown {
    const item = this.stored
    return item !== undefined && this.isLive(item) ? this.unwrap(item) : copy(this.declaration.initial)
  }

  set(value: unknown): void {
    this.store(value === undefined ? undefined : this.wrap(value))
  }

  expire(): boolean {
    const expired = this.stored !== undefined && !this.isLive(this.stored)
    if (expired) this.clear()
    return expired
  }
}

class ListHandle extends Handle<unknown[]> implements ListState<unknown> {
  get(): unknown[] {
    return this.liveItems().map((item) => this.unwrap(item))
  }

  add(item: unknown): void {
    const items = this.stored ?? []
    this.store(items)
    items.push(this.wrap(item))
  }

  set(values: Iterable<unknown>): void {
    this.storeItems(Array.from(values, (value) => this.wrap(value)))
  }

  expire(): boolean {
    const live = this.liveItems()
    const expired = live.length < (this.stored?.length ?? 0)
    if (expired) this.storeItems(live)
    return expired
  }

  private liveItems(): unknown[] {
    return (this.stored ?? []).filter((item) => this.isLive(item))
  }

  private storeItems(items: unknown[]): void {
    this.store(items.length > 0 ? items : undefined)
  }
}

class MapHandle extends Handle<Map<MapKey, unknown>> implements MapState<MapKey, unknown> {
  get(key: MapKey): unknown {
    const item = this.stored?.get(key)
    return this.isLive(item) ? this.unwrap(item) : undefined
  }

  has(key: MapKey): boolean {
    const map = this.stored
    return map?.has(key) === true && this.isLive(map.get(key))
  }

  set(key: MapKey, value: unknown): void {
    if (typeof key === 'object' || key === undefined) {
      throw new InputError(`A key of map state must be a string, number, bigint or boolean, not ${preview(key)}.`)
    }
    const map = this.stored ?? new Map()
    this.store(map)
    map.set(key, this.wrap(value))
  }

  delete(key: MapKey): void {
    const map = this.stored
    if (!map?.has(key)) return
    this.store(map.size > 1 ? map : undefined)
    map.delete(key)
  }

  keys(): MapKey[] {
    return this.entries().map(([key]) => key)
  }

  values(): unknown[] {
    return this.entries().map(([, value]) => value)
  }

  entries(): [MapKey, unknown][] {
    return [...(this.stored ?? [])]
      .filter(([, item]) => this.isLive(item))
      .map(([key, item]) => [key, this.unwrap(item)])
  }

  expire(): boolean {
    const expired = [...(this.stored ?? [])].filter(([, item]) => !this.isLive(item))
    for (const [key] of expired) this.delete(key)
    return expired.length > 0
  }
}

const HANDLE_CLASSES = { value: ValueHandle, list: ListHandle, map: MapHandle }

export type Handles = Record<string, { expire(): boolean }>

export function createHandles(declarations: StateDeclarations, scope: StateScope, clock: Clock): Handles {
  return Object.fromEntries(
    Object.entries(declarations).map(([name, declaration]) => [
      name,
      new HANDLE_CLASSES[declaration.kind](storedName(name, declaration), declaration, scope, clock),
    ]),
  )
}
