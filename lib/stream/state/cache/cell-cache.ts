import { copy } from '../../../core/codec/copy.js'
import { ValueReader } from '../../../core/codec/value-reader.js'
import { ValueWriter } from '../../../core/codec/value-writer.js'
import { mapKeyIdentity } from '../../engine/keys.js'
import type { Bytes } from '../table/bytes.js'
import type { Table } from '../table/table.js'
import type { Address, Cell, Shelf, StoredCell } from './cell.js'
import { ChangeCheck } from './change-check.js'
import { heapWeight } from './heap-weight.js'
import { tableHash } from './key-table.js'

/** The cell, what it notes of the table, and its places in the cache and its shelf. */
const CELL_BYTES = 190
const WEIGHED_PER_LOOK = 3
/** The weight of a look in the mean, once there are more cells than a few looks could weigh. */
const SMOOTHING = 1 / 16
const STAMP_SAMPLES = 32
/** Eviction takes cells from among the least recently used, of which there are this many. */
const OLDEST_SHARE = 1 / 4
/** One step of the write-back after a barrier takes about a millisecond. */
const STEP_CELLS = 512
const STEP_BYTES = 256 * 1024

/** Follows cells between the heap and the table. */
export interface CellListener<V> {
  /** It has come with a value that it had before: from the table, or from a first-release checkpoint. */
  loaded?(cell: Cell<V>): void
  written?(cell: Cell<V>, key: Bytes, beforeBarrier: boolean): void
  evicted?(cell: Cell<V>): void
  removed?(cell: Cell<V>): void
  /** What it keeps on the heap for the cached cells. */
  heapBytes?(): number
}

export interface CellCacheOptions {
  table: Table
  keyOf(address: Address): Bytes
  /** For values that are often read and left as they are, which are then not stored again. */
  compares: boolean
  /** A value of this size has come from the table. */
  onLoad(bytes: number): void
  /** That was for a lookup. */
  onMiss(): void
  fail(error: unknown): Error
}

/**
 * The decoded values of one table. Any that is handed out counts as changed, and is written back when it is evicted, or
 * after a barrier. The barrier itself only starts a new tick: a cell from before it is written in the background, or
 * just before it is next handed out, whichever comes first.
 */
export class CellCache<V> {
  /** In no order. */
  readonly cells: Cell<V>[] = []
  listener: CellListener<V> = {}
  meanBytes = CELL_BYTES
  readonly table: Table
  private readonly check: ChangeCheck | undefined
  private readonly writer = new ValueWriter()
  private tick = 1
  /** While a snapshot is being written: the first tick after its barrier. Otherwise zero. */
  private barrierTick = 0
  /** How far down `cells` the snapshot has yet to go. */
  private unvisited = 0
  private isTouched = false
  private hand = 0
  private seed = 1

  constructor(private readonly options: CellCacheOptions) {
    this.table = options.table
    this.check = options.compares ? new ChangeCheck() : undefined
  }

  get heapBytes(): number {
    return this.cells.length * this.meanBytes + (this.listener.heapBytes?.() ?? 0)
  }

  touch(cell: Cell<V>): void {
    if (cell.stamp < this.barrierTick && cell.stamp > 0) this.write(cell)
    cell.stamp = this.tick
    this.isTouched = true
  }

  /** The cell is touched. `identity` and `hash` are the key's. */
  find(shelf: Shelf<V>, key: unknown, identity: unknown, hash: number): Cell<V> | undefined {
    const cell = shelf.cells.find(identity, hash) ?? (shelf.complete ? undefined : this.fault(shelf, key))
    if (cell) this.touch(cell)
    return cell
  }

  /** Neither the shelf nor the table may have the key, which must not change afterwards. */
  add(shelf: Shelf<V>, key: unknown, identity: unknown, hash: number, value: V): Cell<V> {
    const place = this.cells.length
    const stamp = this.tick
    const cell = { hash, identity, nextInBucket: undefined, value, stamp, key, shelf, place, stored: undefined }
    this.cells.push(cell)
    shelf.cells.add(cell)
    this.isTouched = true
    return cell
  }

  /** Caches an entry of the table that is not cached yet. The cell is not touched. */
  admit(shelf: Shelf<V>, key: unknown, keyBytes: number, entry: Bytes): Cell<V> {
    const [version, read] = ValueReader.readEntry(entry) as [number, V]
    const isCurrent = version === shelf.form.version
    const value = isCurrent ? read : shelf.form.upgrade(read, version, { shelf, key })
    const identity = mapKeyIdentity(key)
    const cell = this.add(shelf, key, identity, tableHash(identity), value)
    if (isCurrent) cell.stamp = -cell.stamp
    cell.stored = storedCell(keyBytes + entry.length, this.check?.digestOf(entry))
    this.listener.loaded?.(cell)
    this.options.onLoad(entry.length)
    return cell
  }

  /** Deletes it, from the table too. */
  remove(cell: Cell<V>): void {
    if (cell.place < 0) return
    this.touch(cell)
    if (cell.stored) this.table.delete(this.options.keyOf(cell), cell.stored.bytes)
    this.leave(cell)
    cell.shelf.cells.remove(cell)
    this.listener.removed?.(cell)
  }

  /** Lets go of all the cells of a shelf whose keys are about to be deleted from the table as a range. */
  discard(cells: Cell<V>[]): void {
    for (const cell of cells) {
      this.touch(cell)
      this.leave(cell)
    }
  }

  /** Brings the table up to date with one cell. Gives the size of its entry if it had to be encoded. */
  save(cell: Cell<V>): number {
    return cell.stamp > 0 && cell.place >= 0 ? this.write(cell) : 0
  }

  evict(cell: Cell<V>): void {
    if (cell.place < 0) return
    if (cell.stamp > 0) this.write(cell, true)
    this.leave(cell)
    cell.shelf.cells.remove(cell)
    cell.shelf.complete = false
    this.listener.evicted?.(cell)
  }

  /** Weighs a few cells. Values grow unseen, so this is called every so many records. */
  reweigh(): void {
    const { cells } = this
    this.tick++
    if (cells.length === 0) return
    let bytes = 0
    for (let i = 0; i < WEIGHED_PER_LOOK; i++) {
      const { key, identity, value } = this.anyCell()
      bytes += CELL_BYTES + heapWeight(value) + heapWeight(key) + (identity === key ? 0 : heapWeight(identity))
    }
    const weight = Math.min(Math.max(WEIGHED_PER_LOOK / cells.length, SMOOTHING), 1)
    this.meanBytes += (bytes / WEIGHED_PER_LOOK - this.meanBytes) * weight
  }

  /** Evicts up to so many of the cells that have been unused for longest, near enough. A lone one stays, however large. */
  evictOldest(count: number): void {
    const { cells } = this
    if (cells.length <= 1) return
    const stamps = Float64Array.from({ length: Math.min(STAMP_SAMPLES, cells.length) }, () =>
      Math.abs(this.anyCell().stamp),
    )
    const oldest = stamps.sort()[Math.floor(stamps.length * OLDEST_SHARE)] as number
    for (let left = count, looks = cells.length; left > 0 && looks > 0 && cells.length > 1; looks--) {
      if (--this.hand < 0 || this.hand >= cells.length) this.hand = cells.length - 1
      const cell = cells[this.hand] as Cell<V>
      if (Math.abs(cell.stamp) > oldest) continue
      this.evict(cell)
      left--
    }
  }

  /** At a barrier. The table must be frozen too. */
  freeze(): void {
    this.barrierTick = ++this.tick
    this.unvisited = this.isTouched ? this.cells.length : 0
    this.isTouched = false
  }

  /** Writes some of the cells from before the barrier. False once there are no more. */
  writeFrozen(): boolean {
    const { cells } = this
    // A cell that leaves is replaced by the last, which has been visited or is new, so none is missed on the way down.
    let place = Math.min(this.unvisited, cells.length)
    for (let bytes = 0, left = STEP_CELLS; place > 0 && left > 0 && bytes < STEP_BYTES; left--) {
      const cell = cells[--place] as Cell<V>
      if (cell.stamp < this.barrierTick) bytes += this.save(cell)
    }
    this.unvisited = place
    if (place === 0) this.barrierTick = 0
    return place > 0
  }

  private fault(shelf: Shelf<V>, key: unknown): Cell<V> | undefined {
    const stored = this.options.keyOf({ shelf, key })
    const entry = this.table.get(stored)
    if (entry === undefined) return undefined
    this.options.onMiss()
    return this.admit(shelf, copy(key), stored.length, entry)
  }

  private write(cell: Cell<V>, isLeaving = false): number {
    const { keyOf, fail } = this.options
    const beforeBarrier = cell.stamp < this.barrierTick
    let entry: Bytes
    try {
      entry = this.writer.entryOf(cell.shelf.form.version, cell.value)
    } catch (error) {
      // Any operator of the slot may be in hand.
      throw fail(error)
    }
    const key = keyOf(cell)
    const stored = cell.stored ?? storedCell(0, undefined)
    if (this.check?.hasChanged(stored, entry, isLeaving) ?? true)
      this.table.put(key, entry, stored.bytes, beforeBarrier)
    stored.bytes = key.length + entry.length
    cell.stored = stored
    cell.stamp = -cell.stamp
    this.listener.written?.(cell, key, beforeBarrier)
    return entry.length
  }

  private leave(cell: Cell<V>): void {
    const last = this.cells.pop() as Cell<V>
    if (last !== cell) this.cells[cell.place] = last
    last.place = cell.place
    cell.place = -1
  }

  /** By a fixed sequence, so that a test's seed decides everything. */
  private anyCell(): Cell<V> {
    this.seed = (Math.imul(this.seed, 1664525) + 1013904223) | 0
    return this.cells[Math.floor(((this.seed >>> 0) / 2 ** 32) * this.cells.length)] as Cell<V>
  }
}

function storedCell(bytes: number, digest: string | undefined): StoredCell {
  return { bytes, digest, eventMs: undefined, processingMs: undefined }
}
