import { mapKeyIdentity } from '../../engine/keys.js'
import { type Address, type Cell, Shelf, type ValueForm } from '../cache/cell.js'
import type { CellCache } from '../cache/cell-cache.js'
import { tableHash } from '../cache/key-table.js'
import { NO_GROUP, numberBytes, storageKey } from '../storage-keys.js'
import { type Bytes, endOfPrefix } from '../table/bytes.js'

/**
 * Holds the parts of collections that are too large to lie within their key's value. A collection's parts are stored
 * under that key and an id, and each is cached and written on its own.
 */
export class Annex {
  lookups = 0
  private readonly shelves = new Map<Bytes, Shelf<unknown>>()
  private latest: { owner: Address; id: number; prefix: Bytes } | undefined

  constructor(
    private readonly cache: CellCache<unknown>,
    private readonly store: { readonly inHand: Address; keyOf(owner: Address): Bytes },
  ) {
    const forgetIfEmpty = ({ shelf }: Cell<unknown>): void => {
      if (shelf.cells.size === 0) this.shelves.delete(shelf.prefix)
    }
    cache.listener = { evicted: forgetIfEmpty, removed: forgetIfEmpty }
  }

  /** Of stored parts. */
  get isEmpty(): boolean {
    return this.cache.table.isEmpty
  }

  get heapBytes(): number {
    return this.cache.heapBytes
  }

  /** A collection of the value in hand. What it gives is valid for one operation. */
  open<V>(id: number, form: ValueForm<V>, isNew = false): Shelf<V> {
    const prefix = this.prefixOf(id)
    return (this.shelves.get(prefix) as Shelf<V> | undefined) ?? new Shelf(prefix, form, isNew)
  }

  find<V>(shelf: Shelf<V>, key: unknown): Cell<V> | undefined {
    this.lookups++
    const identity = mapKeyIdentity(key)
    const cell = this.cache.find(shelf as Shelf<unknown>, key, identity, tableHash(identity))
    if (cell && shelf.cells.size === 1) this.shelves.set(shelf.prefix, cell.shelf)
    return cell as Cell<V> | undefined
  }

  /** The collection must not have the key. */
  add<V>(shelf: Shelf<V>, key: unknown, value: V): void {
    const identity = mapKeyIdentity(key)
    this.cache.add(shelf as Shelf<unknown>, key, identity, tableHash(identity), value)
    if (shelf.cells.size === 1) this.shelves.set(shelf.prefix, shelf as Shelf<unknown>)
  }

  cached<V>(shelf: Shelf<V>, key: unknown): Cell<V> | undefined {
    const identity = mapKeyIdentity(key)
    return shelf.cells.find(identity, tableHash(identity))
  }

  /** Reads nothing. `guessedBytes` is its size if it is not cached. */
  delete<V>(shelf: Shelf<V>, key: unknown, guessedBytes: number): void {
    const cell = this.cached(shelf, key)
    if (cell) this.cache.remove(cell as Cell<unknown>)
    else this.cache.table.delete(storageKey(shelf.prefix, NO_GROUP, key), guessedBytes)
  }

  evict<V>(cell: Cell<V> | undefined): void {
    if (cell) this.cache.evict(cell as Cell<unknown>)
  }

  /** Reads together those of the keys that are not cached, and gives them. */
  prefetch<V, K>(shelf: Shelf<V>, keys: K[]): K[] {
    const absent = shelf.complete ? [] : keys.filter((key) => !this.cached(shelf, key))
    if (absent.length > 1) this.cache.table.prefetchNow(absent.map((key) => storageKey(shelf.prefix, NO_GROUP, key)))
    return absent
  }

  /** Deletes a whole collection, and reads none of it. */
  drop<V>(shelf: Shelf<V>, count: number): void {
    if (shelf.complete) for (const cell of shelf.cells.all()) this.cache.remove(cell as Cell<unknown>)
    else {
      this.discard(shelf as Shelf<unknown>)
      this.cache.table.deleteRange(shelf.prefix, endOfPrefix(shelf.prefix), (count * this.cache.meanBytes) / 4)
    }
  }

  /** Deletes the collections of all values whose stored keys are before this one. */
  dropBefore(key: Bytes): void {
    for (const shelf of this.shelves.values()) if (shelf.prefix < key) this.discard(shelf)
    this.cache.table.deleteRange('', key)
  }

  private discard(shelf: Shelf<unknown>): void {
    this.cache.discard(shelf.cells.all())
    this.shelves.delete(shelf.prefix)
  }

  private prefixOf(id: number): Bytes {
    const owner = this.store.inHand
    if (this.latest?.owner !== owner || this.latest.id !== id) {
      this.latest = { owner, id, prefix: this.store.keyOf(owner) + numberBytes(id) }
    }
    return this.latest.prefix
  }
}
