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
import { GONE, type ItemForm, Maps, type StoredMap } from './collections/maps.js'
import { type CollectionStore, isEmptySequence, type Sequence, Sequences } from './collections/sequences.js'
import { convertedItems, type Expiring, type StateValues, storedName } from './stored-values.js'

/** Finds the values that a handle works on at this moment. */
export interface StateScope {
  forReading(): StateValues
  forWriting(): StateValues
  /** For keyed state, whose long lists and large maps are stored apart. */
  keyed?: { store: CollectionStore; itemForm(name: string): ItemForm }
}

const START = Number.NEGATIVE_INFINITY

/** One named state. With a time to live, each item is stored with its expiry; without, as it is. */
abstract class Handle<Stored> {
  private readonly storedName: string

  constructor(
    name: string,
    protected readonly declaration: StateDeclaration<unknown>,
    private readonly scope: StateScope,
    private readonly clock: Clock,
  ) {
    this.storedName = storedName(name, declaration)
  }

  clear(): void {
    const { stored } = this
    this.store(undefined)
    if (stored !== undefined) this.drop(stored)
  }

  /** Removes what has expired, a page at each step, and says of each whether there was any. Records may come between. */
  abstract expire(): Generator<boolean>

  protected drop(_stored: Stored): void {}

  protected get stored(): Stored | undefined {
    return this.scope.forReading()[this.storedName] as Stored | undefined
  }

  protected store(stored: Stored | undefined): void {
    this.scope.forWriting()[this.storedName] = stored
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

  *expire(): Generator<boolean> {
    const expired = this.stored !== undefined && !this.isLive(this.stored)
    if (expired) this.clear()
    yield expired
  }
}

class ListHandle extends Handle<Sequence<unknown>> implements ListState<unknown> {
  private readonly lists: Sequences<unknown>

  constructor(name: string, declaration: StateDeclaration<unknown>, scope: StateScope, clock: Clock) {
    super(name, declaration, scope, clock)
    const items = scope.keyed?.itemForm(name)
    this.lists = new Sequences(
      scope.keyed?.store,
      items && {
        get version() {
          return items.version
        },
        upgrade: (page, version) => convertedItems(page, (item) => items.convert(item, version)),
      },
    )
  }

  get(): unknown[] {
    const items = this.lists.items(this.stored ?? [])
    return this.declaration.ttlMs === undefined ? items : this.liveValues(items)
  }

  *[Symbol.iterator](): Generator<unknown> {
    for (const items of this.lists.chunks(this.stored ?? [])) yield* this.liveValues(items).map((item) => copy(item))
  }

  add(item: unknown): void {
    const list = this.stored ?? []
    // Broadcast state must refuse before anything has changed.
    this.store(list)
    const longer = this.lists.append(list, this.wrap(item))
    if (longer !== list) this.store(longer)
  }

  set(values: Iterable<unknown>): void {
    const items = Array.from(values, (value) => this.wrap(value))
    this.clear()
    if (items.length > 0) this.store(this.lists.from(items))
  }

  *expire(): Generator<boolean> {
    for (let end: number | undefined = START; end !== undefined && this.stored; ) {
      const [items, nextEnd] = this.lists.chunkBeyond(this.stored, end)
      const { length } = items
      let kept = 0
      for (const item of items) if (this.isLive(item)) items[kept++] = item
      items.length = kept
      end = nextEnd
      const list: Sequence<unknown> = end === undefined ? this.stored : this.lists.tidied(this.stored, end)
      this.store(isEmptySequence(list) ? undefined : list)
      yield kept < length
    }
  }

  protected override drop(list: Sequence<unknown>): void {
    this.lists.drop(list)
  }

  private liveValues(items: unknown[]): unknown[] {
    return items.filter((item) => this.isLive(item)).map((item) => this.unwrap(item))
  }
}

class MapHandle extends Handle<StoredMap> implements MapState<MapKey, unknown> {
  private readonly maps: Maps

  constructor(name: string, declaration: StateDeclaration<unknown>, scope: StateScope, clock: Clock) {
    super(name, declaration, scope, clock)
    this.maps = new Maps(scope.keyed?.store, scope.keyed?.itemForm(name))
  }

  get(key: MapKey): unknown {
    const item = this.liveItem(key)
    return item === GONE ? undefined : this.unwrap(item)
  }

  has(key: MapKey): boolean {
    return this.liveItem(key) !== GONE
  }

  set(key: MapKey, value: unknown): void {
    if (!isMapKey(key)) {
      throw new InputError(`A key of map state must be a string, number, bigint or boolean, not ${preview(key)}.`)
    }
    const map = this.stored ?? new Map()
    this.store(map)
    const changed = this.maps.set(map, key, this.wrap(value))
    if (changed !== map) this.store(changed)
  }

  delete(key: MapKey): void {
    const map = this.stored
    if (!map || !isMapKey(key) || this.maps.get(map, key) === GONE) return
    this.store(map)
    this.store(this.maps.delete(map, key))
  }

  keys(): MapKey[] {
    return this.entries().map(([key]) => key)
  }

  values(): unknown[] {
    return this.entries().map(([, value]) => value)
  }

  entries(): [MapKey, unknown][] {
    const map = this.stored
    return [...(map ? this.maps.entries(map, false) : [])]
      .filter(([, item]) => this.isLive(item))
      .map(([key, item]) => [key, this.unwrap(item)])
  }

  *[Symbol.iterator](): Generator<[MapKey, unknown]> {
    const map = this.stored
    if (map instanceof Map) return yield* this.entries().map((entry) => copy(entry))
    for (const [key, item] of map ? this.maps.entries(map, true) : []) {
      if (this.isLive(item)) yield [key, copy(this.unwrap(item))]
    }
  }

  *expire(): Generator<boolean> {
    for (let end: number | undefined = START; end !== undefined && this.stored; ) {
      const map: StoredMap = this.stored
      const { size } = map
      const [entries, nextEnd] = this.maps.entriesBeyond(map, end)
      for (const [key, item] of entries) if (!this.isLive(item)) this.maps.delete(map, key)
      if (map.size === 0) this.store(undefined)
      end = nextEnd
      yield map.size < size
    }
  }

  protected override drop(map: StoredMap): void {
    this.maps.drop(map)
  }

  private liveItem(key: MapKey): unknown {
    const map = this.stored
    const item = map && isMapKey(key) ? this.maps.get(map, key) : GONE
    return item !== GONE && this.isLive(item) ? item : GONE
  }
}

function isMapKey(key: unknown): boolean {
  return typeof key === 'string' || typeof key === 'number' || typeof key === 'bigint' || typeof key === 'boolean'
}

const HANDLE_CLASSES = { value: ValueHandle, list: ListHandle, map: MapHandle }

export type Handles = Record<string, Pick<Handle<unknown>, 'expire'>>

export function createHandles(declarations: StateDeclarations, scope: StateScope, clock: Clock): Handles {
  return Object.fromEntries(
    Object.entries(declarations).map(([name, declaration]) => [
      name,
      new HANDLE_CLASSES[declaration.kind](name, declaration, scope, clock),
    ]),
  )
}
