import { copy } from '../../core/codec/copy.js'
import type { ValueReader } from '../../core/codec/value-reader.js'
import { keyIdentity } from '../engine/keys.js'
import { type Cell, Shelf } from './cache/cell.js'
import type { CellListener } from './cache/cell-cache.js'
import { tableHash } from './cache/key-table.js'
import { KeyedState, type StoreContext, type StoreOptions } from './keyed-state.js'
import { keyIn } from './storage-keys.js'
import { AFTER_ALL, type Bytes } from './table/bytes.js'
import type { Scan } from './table/scan.js'

/** After an upgrade so many values are converted at once, so that a `migrate` that cannot work fails the start. */
const TRIED_AT_UPGRADE = 16

export interface KeyedStoreOptions<V> extends StoreOptions<V> {
  /** Brings a value of the first release up to date, if `form` does not. */
  imported?(value: V): V
}

/** A value for each key. */
export class KeyedStore<V> extends KeyedState<V> {
  private readonly shelf: Shelf<V>

  constructor(
    context: StoreContext,
    private readonly options: KeyedStoreOptions<V>,
  ) {
    super(context, options, 0)
    this.shelf = new Shelf('', options.form, true)
  }

  get isEmpty(): boolean {
    return this.cache.cells.length === 0 && (this.shelf.complete || this.cache.table.isEmpty)
  }

  get isComplete(): boolean {
    return this.shelf.complete
  }

  /** For a look at their values, which must not be changed without `hold`. */
  get cached(): readonly Cell<V>[] {
    return this.cache.cells
  }

  listen(listener: CellListener<V>): void {
    this.cache.listener = listener
  }

  override restore(pieces: Uint8Array[]): void {
    super.restore(pieces)
    this.shelf.complete = this.cache.table.isEmpty
  }

  /** Called when values can be converted. State that came within the checkpoint is cached whole. */
  open(): void {
    const { table } = this.cache
    if (this.shelf.complete || (!table.isSmall && this.restoredVersion === this.form.version)) return
    const scan = table.newScan()
    do for (const [key, entry] of table.read(scan, AFTER_ALL, TRIED_AT_UPGRADE)) this.admit(key, entry)
    while (table.isSmall && scan.from !== AFTER_ALL)
    this.shelf.complete = scan.from === AFTER_ALL
  }

  /** Puts the key's cell in hand. It is valid until the next call that may evict. */
  cellOf(key: unknown, initial: () => V, input = 0): Cell<V> {
    if ((this.keyTypes.unchecked >> input) & 1) this.keyTypes.check(key, input)
    this.storage.betweenRecords()
    this.lookups++
    const identity = keyIdentity(key)
    const hash = tableHash(identity)
    const cell = this.cache.find(this.shelf, key, identity, hash) ?? this.insert(copy(key), identity, hash, initial())
    this.inHand = cell
    return cell
  }

  /** The same for a key that may have no cell. It evicts nothing. */
  existing(key: unknown): Cell<V> | undefined {
    this.lookups++
    const identity = keyIdentity(key)
    const cell = this.cache.find(this.shelf, key, identity, tableHash(identity))
    if (cell) this.inHand = cell
    return cell
  }

  isCached(key: unknown): boolean {
    const identity = keyIdentity(key)
    return this.shelf.cells.find(identity, tableHash(identity)) !== undefined
  }

  /** Puts a cached cell in hand. */
  hold(cell: Cell<V>): void {
    this.cache.touch(cell)
    this.inHand = cell
  }

  remove(cell: Cell<V>): void {
    this.cache.remove(cell)
  }

  evict(cell: Cell<V>): void {
    this.cache.evict(cell)
  }

  uncachedKey(key: unknown): Bytes | undefined {
    return this.shelf.complete || this.isCached(key) ? undefined : this.keyOf({ shelf: this.shelf, key })
  }

  /** The next few keys that the table has, with the size of their entries. Lookups of them will not wait one by one. */
  storedKeys(scan: Scan, to: Bytes): [key: unknown, bytes: number][] {
    const entries = this.cache.table.read(scan, to)
    if (!this.cache.table.isLocal) this.prefetchNow(entries.map(([key]) => key))
    return entries.map(([key, entry]) => [keyIn(key, 0), key.length + entry.length])
  }

  newScan(from?: Bytes): Scan {
    return this.cache.table.newScan(from)
  }

  /**
   * Puts each cell in hand in turn, and gives undefined wherever the caller may pause with none. A key that is added
   * meanwhile may be left out.
   */
  *cells(): Generator<Cell<V> | undefined> {
    const { complete } = this.shelf
    for (const cell of this.cache.cells.slice()) {
      this.storage.betweenRecords()
      if (!complete) this.cache.save(cell)
      yield complete ? this.existing(cell.key) : undefined
    }
    for (const scan = this.newScan(); !complete && scan.from !== AFTER_ALL; yield) {
      for (const [key] of this.storedKeys(scan, AFTER_ALL)) {
        this.storage.betweenRecords()
        yield this.existing(key)
      }
    }
  }

  protected import(_keyGroup: number, reader: ValueReader, valueVersion: number): void {
    const { shelf, form, options } = this
    while (!reader.done) {
      this.storage.betweenRecords()
      const key = reader.read()
      const read = reader.read() as V
      const value =
        options.imported?.(read) ??
        (valueVersion === form.version ? read : form.upgrade(read, valueVersion, { shelf, key }))
      const identity = keyIdentity(key)
      const cell = this.insert(key, identity, tableHash(identity), value)
      this.cache.listener.loaded?.(cell)
    }
  }

  private admit(stored: Bytes, entry: Bytes): void {
    const key = keyIn(stored, 0)
    if (!this.isCached(key)) this.cache.admit(this.shelf, key, stored.length, entry)
  }

  private insert(key: unknown, identity: unknown, hash: number, value: V): Cell<V> {
    this.groupOf(key)
    this.keyTypes.note(key)
    return this.cache.add(this.shelf, key, identity, hash, value)
  }
}
