import { copy } from '../../../core/codec/copy.js'
import { ValueReader } from '../../../core/codec/value-reader.js'
import { type Cell, Shelf, type ValueForm } from '../../state/cache/cell.js'
import { tableHash } from '../../state/cache/key-table.js'
import { KeyedState, type StoreContext } from '../../state/keyed-state.js'
import { keyIn, NUMBER_BYTES, numberAt, numberBytes } from '../../state/storage-keys.js'
import { AFTER_ALL, type Bytes, endOfPrefix } from '../../state/table/bytes.js'
import type { Entry, Table } from '../../state/table/table.js'
import { keyIdentity } from '../keys.js'
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.js'
import type { Accumulation } from './accumulation.js'
import { refuseEndOfTime } from './arithmetic.js'
import { Timeline } from './timeline.js'

/** What one key has in one stretch of time. */
export type Share = Cell<unknown>

/** What a slice takes of the heap beyond its shares, and what a share takes that is loaded, as stored bytes. */
const SLICE_BYTES = 400
const LOADED_SHARE_BYTES = 48

/** The cached shares of one stretch of time. */
export class Slice extends Shelf<unknown> {
  /** While it is complete: all of them, in the order in which their keys first came. */
  shares: Share[] = []

  constructor(
    readonly start: number,
    form: ValueForm<unknown>,
    complete: boolean,
  ) {
    super(numberBytes(start), form, complete)
  }
}

/** Keyed state that is filed by time first, so that a slice expires as a whole and no key needs a timer. */
export class SliceStore extends KeyedState {
  /** How far the windows of each key group had fired, if they came from the first release. */
  readonly importedThroughMs = new Map<number, number>()
  /** Those that have a share in the cache. */
  private readonly slices = new Timeline<Slice>()
  private sliceCount = 0
  private recent: Slice | undefined
  /** Only slices that start from the one time through the other can have shares that are not cached. */
  private absentFromMs = END_OF_TIME
  private absentThroughMs = START_OF_TIME
  /** The latest answer of `firstStoredFrom`. */
  private known: { fromMs: number; start: number } | undefined
  private readonly finder = this.table.newScan()

  /** `startOf` gives the slice that a record with this timestamp would go into. */
  constructor(
    context: StoreContext,
    form: ValueForm<unknown>,
    private readonly startOf: (timestampMs: number) => number,
  ) {
    super(context, { form }, NUMBER_BYTES)
    this.cache.listener = {
      evicted: ({ shelf }) => this.noteEvicted(shelf as Slice),
      heapBytes: () => this.sliceCount * SLICE_BYTES,
    }
  }

  get isEmpty(): boolean {
    return this.sliceCount === 0 && this.isComplete
  }

  get isComplete(): boolean {
    return this.absentFromMs > this.absentThroughMs
  }

  get table(): Table {
    return this.cache.table
  }

  override restore(pieces: Uint8Array[]): void {
    super.restore(pieces)
    if (this.table.isEmpty) return
    this.absentFromMs = START_OF_TIME
    this.absentThroughMs = numberAt(this.table.lastStoredKey, 0)
    if (this.table.isSmall) this.load(START_OF_TIME, END_OF_TIME)
    // A `migrate` that cannot work fails the start.
    else if (this.restoredVersion !== this.form.version)
      this.table.read(this.table.newScan(), AFTER_ALL, 1).forEach(this.decode, this)
  }

  /** Adds a record to its key's share of the slice with this start, and puts that in hand. */
  accumulate(start: number, key: unknown, accumulation: Accumulation, record: unknown, input: number): Share {
    if ((this.keyTypes.unchecked >> input) & 1) this.keyTypes.check(key, input)
    this.storage.betweenRecords()
    this.lookups++
    const slice = this.recent?.start === start ? this.recent : this.sliceAt(start)
    const identity = keyIdentity(key)
    const hash = tableHash(identity)
    const found = this.cache.find(slice, key, identity, hash)
    const share = found ?? this.insert(slice, copy(key), identity, hash, undefined)
    this.inHand = share
    share.value = found ? accumulation.add(share.value, record, input) : accumulation.first(record, input)
    return share
  }

  /** A key's share of a slice. It evicts nothing. */
  shareOf(start: number, key: unknown): Share | undefined {
    const slice = this.sliceAt(start)
    const identity = keyIdentity(key)
    const share = this.cache.find(slice, key, identity, tableHash(identity))
    if (slice.cells.size === 0) this.forget(slice)
    return share
  }

  /** Puts in hand a share that was cached, and gives it as it is now. */
  hold(share: Share): Share {
    this.storage.betweenRecords()
    const held = share.place >= 0 ? share : (this.shareOf((share.shelf as Slice).start, share.key) as Share)
    this.cache.touch(held)
    this.inHand = held
    return held
  }

  uncachedKey(key: unknown, timestampMs: number): Bytes | undefined {
    const start = this.startOf(timestampMs)
    if (!this.mayLack(start, start)) return undefined
    const slice = this.slices.firstFrom(start)
    const identity = keyIdentity(key)
    if (slice?.start === start && (slice.complete || slice.cells.find(identity, tableHash(identity)))) return undefined
    return this.keyOf({ shelf: { prefix: numberBytes(start) }, key })
  }

  /** The start of the first slice from a time on that has any share. The end of time if there is none. */
  firstFrom(timeMs: number): number {
    const cached = this.slices.firstFrom(timeMs)?.start ?? END_OF_TIME
    return cached > timeMs && this.mayLack(timeMs, cached) ? Math.min(cached, this.firstStoredFrom(timeMs)) : cached
  }

  /** The starts of all slices from one time up to another. */
  startsBetween(fromMs: number, toMs: number): number[] {
    if (!this.mayLack(fromMs, toMs)) return this.cachedBetween(fromMs, toMs).map(({ start }) => start)
    const starts: number[] = []
    for (let start = this.firstFrom(fromMs); start < toMs; start = this.firstFrom(start + 1)) starts.push(start)
    return starts
  }

  cachedBetween(fromMs: number, toMs: number): Slice[] {
    return this.slices.between(fromMs, toMs)
  }

  /** Whether the slices from one time up to another are all complete. */
  isCached(fromMs: number, toMs: number): boolean {
    return !this.mayLack(fromMs, toMs - 1)
  }

  /** Caches the slices from one time up to another if there is room, and says whether they are then all complete. */
  load(fromMs: number, toMs: number): boolean {
    if (this.isCached(fromMs, toMs)) return true
    const to = numberBytes(toMs)
    const scan = this.table.newScan(numberBytes(this.absentFromMs))
    let roomBytes = this.table.isSmall ? Number.POSITIVE_INFINITY : this.storage.roomBytes / 2
    while (roomBytes > 0 && scan.from !== to) {
      for (const [stored, entry] of this.table.read(scan, to)) {
        const slice = this.sliceAt(numberAt(stored, 0))
        const key = keyIn(stored, NUMBER_BYTES)
        const identity = keyIdentity(key)
        if (!slice.cells.find(identity, tableHash(identity))) this.cache.admit(slice, key, stored.length, entry)
        roomBytes -= entry.length + LOADED_SHARE_BYTES
      }
    }
    const reachedMs = numberAt(scan.from, 0)
    for (const slice of this.slices.between(this.absentFromMs, reachedMs)) {
      if (!slice.complete) slice.shares = slice.cells.all()
      slice.complete = true
    }
    this.absentFromMs = reachedMs
    return scan.from === to
  }

  /** Brings the table up to date with a share. */
  save(share: Share): void {
    this.storage.betweenRecords()
    this.cache.save(share)
  }

  /** The contents in an entry of the table, which belong to the caller. Its share is put in hand. */
  decode([stored, entry]: Entry): unknown {
    const [version, contents] = ValueReader.readEntry(entry)
    this.inHand = { shelf: { prefix: stored.slice(0, NUMBER_BYTES) }, key: keyIn(stored, NUMBER_BYTES) }
    return version === this.form.version ? contents : this.form.upgrade(contents, version, this.inHand)
  }

  dropBefore(timeMs: number): void {
    const dropped = this.slices.takeBefore(timeMs)
    if (dropped.length === 0 && this.absentFromMs >= timeMs) return
    for (const slice of dropped) this.cache.discard(slice.complete ? slice.shares : slice.cells.all())
    this.sliceCount -= dropped.length
    this.recent = undefined
    this.known = undefined
    this.absentFromMs = timeMs > this.absentThroughMs ? END_OF_TIME : Math.max(this.absentFromMs, timeMs)
    const end = numberBytes(timeMs)
    this.table.deleteRange('', end)
    this.pages.dropBefore(end)
  }

  /** The time through which the key group's windows had fired, and then a run of slice starts, keys and contents. */
  protected import(keyGroup: number, reader: ValueReader, valueVersion: number): void {
    const { form } = this
    this.importedThroughMs.set(keyGroup, reader.read() as number)
    while (!reader.done) {
      this.storage.betweenRecords()
      const slice = this.sliceAt(reader.read() as number)
      const key = reader.read()
      const read = reader.read()
      const contents = valueVersion === form.version ? read : form.upgrade(read, valueVersion, { shelf: slice, key })
      const identity = keyIdentity(key)
      this.insert(slice, key, identity, tableHash(identity), contents)
    }
  }

  private mayLack(firstStart: number, lastStart: number): boolean {
    return firstStart <= this.absentThroughMs && lastStart >= this.absentFromMs && !this.isComplete
  }

  private firstStoredFrom(timeMs: number): number {
    const { known, finder } = this
    if (known && known.fromMs <= timeMs && timeMs <= known.start) return known.start
    const to = endOfPrefix(numberBytes(this.absentThroughMs))
    let entry: Entry | undefined
    for (finder.from = numberBytes(timeMs); !entry && finder.from !== to; ) [entry] = this.table.read(finder, to, 1)
    this.known = { fromMs: timeMs, start: entry ? numberAt(entry[0], 0) : END_OF_TIME }
    return this.known.start
  }

  private insert(slice: Slice, key: unknown, identity: unknown, hash: number, contents: unknown): Share {
    this.groupOf(key)
    this.keyTypes.note(key)
    const share = this.cache.add(slice, key, identity, hash, contents)
    if (slice.complete) slice.shares.push(share)
    return share
  }

  private sliceAt(start: number): Slice {
    const next = this.slices.firstFrom(start)
    this.recent = next?.start === start ? next : this.addSlice(start)
    return this.recent
  }

  private addSlice(start: number): Slice {
    refuseEndOfTime(start)
    const slice = new Slice(start, this.form, !this.mayLack(start, start))
    this.slices.add(slice)
    this.sliceCount++
    return slice
  }

  private noteEvicted(slice: Slice): void {
    if (slice.shares.length > 0) slice.shares = []
    this.absentThroughMs = this.isComplete ? slice.start : Math.max(this.absentThroughMs, slice.start)
    this.absentFromMs = Math.min(this.absentFromMs, slice.start)
    this.known = undefined
    if (slice.cells.size === 0) this.forget(slice)
  }

  private forget(slice: Slice): void {
    this.slices.remove(slice)
    this.sliceCount--
    this.recent = undefined
  }
}
