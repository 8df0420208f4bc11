import type { MapKey } from '../../engine/api/state.js'
import { type Cell, type Shelf, UNCHANGING, type ValueForm } from '../cache/cell.js'
import { heapWeight } from '../cache/heap-weight.js'
import { type CollectionStore, isWorthWeighing, type Sequence, Sequences } from './sequences.js'

/** What a conversion gives for an item that is not to be kept. */
export const GONE = Symbol('gone')

type OrderedKey = [order: number, key: MapKey]
type OrderedItem = [order: number, item: unknown]

/** Each of its entries is stored on its own. */
interface SpreadMap {
  id: number
  /** How many entries it has had. Each has the next number as its order. */
  made: number
  size: number
  keys: Sequence<OrderedKey>
}

/** Entries in the order of their first `set`, which may be more than fit in memory. A small one is a plain `Map`. */
export type StoredMap = Map<MapKey, unknown> | SpreadMap

/** How items that another version stored are converted. */
export interface ItemForm {
  readonly version: number
  convert(item: unknown, storedVersion: number): unknown
}

/** As `Sequences`, for maps. */
export class Maps {
  private readonly keys: Sequences<OrderedKey>
  private readonly form: ValueForm<OrderedItem>

  constructor(
    private readonly store: CollectionStore | undefined,
    items?: ItemForm,
  ) {
    this.keys = new Sequences<OrderedKey>(store, UNCHANGING, ([order]) => order)
    this.form = {
      get version() {
        return items?.version ?? 1
      },
      upgrade: ([order, item], storedVersion) => [order, items?.convert(item, storedVersion)],
    }
  }

  /** `GONE` if there is none, since an item may be undefined. */
  get(map: StoredMap, key: MapKey): unknown {
    if (!(map instanceof Map)) return itemOf(this.cellOf(map, key))
    const item = map.get(key)
    return item !== undefined || map.has(key) ? item : GONE
  }

  set(map: StoredMap, key: MapKey, item: unknown): StoredMap {
    if (map instanceof Map) {
      const { size } = map
      return map.set(key, item).size > size && isWorthWeighing(size + 1) ? this.spreadIfHeavy(map) : map
    }
    const cell = this.cellOf(map, key)
    if (cell) cell.value[1] = item
    else this.add(map, this.shelfOf(map), key, item)
    return map
  }

  /** Undefined if nothing is left. */
  delete(map: StoredMap, key: MapKey): StoredMap | undefined {
    if (map instanceof Map) map.delete(key)
    else this.remove(map, this.cellOf(map, key))
    return map.size > 0 ? map : undefined
  }

  /** Entries that it had to read leave the cache again if it is `passing`. The map may be changed meanwhile. */
  *entries(map: StoredMap, passing: boolean): Generator<[MapKey, unknown]> {
    if (map instanceof Map) return yield* map
    for (const keys of this.keys.chunks(map.keys)) yield* this.entriesOf(map, keys, passing)
  }

  /** As `Sequences.chunkBeyond`. Entries are deleted with `delete`. */
  entriesBeyond(map: StoredMap, end: number): [entries: Iterable<[MapKey, unknown]>, end: number | undefined] {
    if (map instanceof Map) return [map, undefined]
    const [keys, nextEnd] = this.keys.chunkBeyond(map.keys, end)
    return [this.entriesOf(map, keys.slice(), true), nextEnd]
  }

  /** Must be called for any that is not kept. */
  drop(map: StoredMap): void {
    if (map instanceof Map) return
    this.keys.drop(map.keys)
    this.annex.drop(this.shelfOf(map), map.size)
    map.keys = []
    map.size = 0
  }

  private get annex(): CollectionStore['members'] {
    return (this.store as CollectionStore).members
  }

  private shelfOf({ id }: SpreadMap, isNew = false): Shelf<OrderedItem> {
    return this.annex.open(id, this.form, isNew)
  }

  private cellOf(map: SpreadMap, key: MapKey): Cell<OrderedItem> | undefined {
    const cell = map.size > 0 ? this.annex.find(this.shelfOf(map), key) : undefined
    if (cell?.value[1] !== GONE) return cell
    this.remove(map, cell)
    return undefined
  }

  private *entriesOf(map: SpreadMap, ordered: OrderedKey[], passing: boolean): Generator<[MapKey, unknown]> {
    const keys = ordered.map(([, key]) => key)
    const absent = new Set(this.annex.prefetch(this.shelfOf(map), keys))
    for (const key of keys) {
      const cell = this.cellOf(map, key)
      if (cell) yield [key, cell.value[1]]
      if (passing && absent.has(key)) this.annex.evict(cell)
    }
  }

  private add(map: SpreadMap, shelf: Shelf<OrderedItem>, key: MapKey, item: unknown): void {
    const order = map.made++
    map.size++
    map.keys = this.keys.append(map.keys, [order, key])
    this.annex.add(shelf, key, [order, item])
  }

  private remove(map: SpreadMap, cell: Cell<OrderedItem> | undefined): void {
    if (!cell) return
    map.size--
    map.keys = this.keys.remove(map.keys, cell.value[0])
    this.annex.delete(cell.shelf, cell.key, 0)
  }

  private spreadIfHeavy(map: Map<MapKey, unknown>): StoredMap {
    const { store } = this
    if (!store || heapWeight(map) <= store.storage.sizes.pageBytes) return map
    const spread = { id: store.newId(), made: 0, size: 0, keys: [] }
    const shelf = this.shelfOf(spread, true)
    for (const [key, item] of map) this.add(spread, shelf, key, item)
    return spread
  }
}

const itemOf = (cell: Cell<OrderedItem> | undefined): unknown => (cell ? cell.value[1] : GONE)
