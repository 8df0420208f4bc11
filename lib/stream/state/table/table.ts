import type { KeyGroupRange } from '../../../core/graph/key-groups.js'
import { type Bytes, DELETED } from './bytes.js'
import { garbageBytesOf, inputsOf, isFarBehind, storedBytesOf } from './compaction-policy.js'
import { Want } from './file-access.js'
import { filterHash, mayHold } from './filter.js'
import { type Bequest, inherit } from './inheritance.js'
import { covers } from './key-ranges.js'
import { fileFrom, isWithinClip, type Run, type RunOutline, type SortedFile } from './run.js'
import { RunList, type TableLayout, type TableServices } from './run-list.js'
import { Scan } from './scan.js'
import { WriteBuffer } from './write-buffer.js'

/** A summary, a block, and the block of an older run if the filter was wrong. What is left is read when it is needed. */
const PREFETCH_ROUNDS = 3
const KEYS_PER_READ = 256

export type Entry = [key: Bytes, value: Bytes]

/** The file of a run that would hold a key. */
function fileOf(run: Run, key: Bytes, groupAt: number): SortedFile | undefined {
  const file = isWithinClip(run, key, groupAt) ? fileFrom(run, key) : undefined
  return file && file.outline.firstKey <= key && !covers(run.holes, key) ? file : undefined
}

/** A sorted map of bytes: a log-structured merge tree whose files are in the bucket. Reads may block the thread. */
export class Table {
  /** The newest first: the one that takes changes, the frozen one if there is any, and those that await their flush. */
  private readonly buffers = [new WriteBuffer()]
  /** Takes the changes from before a barrier, while later ones go on. */
  private frozen: WriteBuffer | undefined
  private snapshot: { last: WriteBuffer; resolve(runs: RunOutline[]): void } | undefined
  private readonly stored: RunList
  isFlushing = false

  constructor(
    private readonly layout: TableLayout,
    private readonly services: TableServices,
  ) {
    this.stored = new RunList(layout, services)
  }

  restore(bequests: Bequest[], own: KeyGroupRange): void {
    const runs = inherit(bequests, own, this.layout.groupAt)
    for (const { files } of runs) this.services.access.adopt(files)
    this.stored.restore(runs)
  }

  /** False does not prove that any entry is live. */
  get isEmpty(): boolean {
    return this.stored.runs.every(({ files }) => files.length === 0) && this.bufferedBytes === 0
  }

  /** Whether all its files lie in the checkpoint itself. */
  get isSmall(): boolean {
    return this.stored.runs.every(({ loose }) => loose)
  }

  get isLocal(): boolean {
    return this.stored.runs.every(({ files }) => files.every((file) => this.services.access.isLocal(file)))
  }

  /** No file has a later key. */
  get lastStoredKey(): Bytes {
    const keys = this.stored.runs.map(({ files }) => files.at(-1)?.outline.lastKey ?? '')
    return keys.sort().at(-1) ?? ''
  }

  get bufferedBytes(): number {
    return this.buffers.reduce((sum, { heapBytes }) => sum + heapBytes, 0)
  }

  /** A rescale may leave very many runs, so only a job that writes enough to add to them has to wait. */
  get isFarBehind(): boolean {
    const { bufferBytes, toleratedGarbageBytes } = this.services.sizes
    const isFilling = (this.buffers[0] as WriteBuffer).heapBytes > bufferBytes / 2
    return isFilling && isFarBehind(this.stored.runs, toleratedGarbageBytes, this.layout.isReadOnce)
  }

  /** As in `StateMetrics`. */
  measure(): { storedBytes: number; garbageBytes: number; debtBytes: number } {
    const { runs } = this.stored
    return {
      storedBytes: this.buffers.reduce((sum, { entryBytes }) => sum + entryBytes, storedBytesOf(runs)),
      garbageBytes: garbageBytesOf(runs),
      debtBytes: storedBytesOf(runs.flatMap((run) => inputsOf(runs, run))),
    }
  }

  get(key: Bytes): Bytes | undefined {
    const buffered = this.buffered(key)
    if (buffered !== undefined) return buffered || undefined
    const { access } = this.services
    const hash = filterHash(key)
    for (const run of this.stored.runs) {
      const file = fileOf(run, key, this.layout.groupAt)
      if (!file) continue
      let found = access.find(file, key, hash)
      for (; found instanceof Want; found = access.find(file, key, hash)) access.loadNow([found])
      if (found !== undefined) return found || undefined
    }
    return undefined
  }

  /** `replacedBytes` is the size of the entry that it overwrites, by which compaction knows when it pays. */
  put(key: Bytes, value: Bytes, replacedBytes: number, beforeBarrier = false): void {
    const buffer = (beforeBarrier ? this.frozen : this.buffers[0]) as WriteBuffer
    buffer.put(key, value, replacedBytes)
  }

  delete(key: Bytes, deletedBytes: number, beforeBarrier = false): void {
    this.put(key, DELETED, deletedBytes, beforeBarrier)
  }

  /** Takes no time, however many keys there are. Files that hold no others are dropped unread. */
  deleteRange(from: Bytes, to: Bytes, deletedBytes = 0): void {
    const active = this.buffers[0] as WriteBuffer
    if (from >= to) return
    active.remove(from, to)
    if (this.buffers.length > 1 || this.stored.runs.length > 0) active.hide(from, to, deletedBytes)
  }

  /** Fetches together what `get` would fetch one by one. Undefined if there is nothing to wait for. */
  prefetch(keys: Bytes[], rounds = PREFETCH_ROUNDS): Promise<void> | undefined {
    const [wants, unsettled] = this.wantsOf(keys)
    if (wants.length === 0) return undefined
    return this.services.access.load(wants).then(() => (rounds > 1 ? this.prefetch(unsettled, rounds - 1) : undefined))
  }

  /** The same, while the thread waits. */
  prefetchNow(keys: Bytes[], rounds = PREFETCH_ROUNDS): void {
    const [wants, unsettled] = this.wantsOf(keys)
    if (wants.length === 0) return
    this.services.access.loadNow(wants)
    if (rounds > 1) this.prefetchNow(unsettled, rounds - 1)
  }

  newScan(from: Bytes = ''): Scan {
    const scan = new Scan(this.services.access, this.layout.groupAt, this.services.sizes.spanBytes)
    scan.from = from
    return scan
  }

  /** A scan's next few entries. There may be none among many deleted ones: it has ended when `scan.from` is `to`. */
  read(scan: Scan, to: Bytes, mostKeys = KEYS_PER_READ, mostBytes = this.services.sizes.spanBytes): Entry[] {
    const entries: Entry[] = []
    const add = (key: Bytes, value: Bytes): void => {
      if (value !== DELETED) entries.push([key, value])
    }
    for (const { from } = scan; scan.from === from && from !== to; ) {
      const wants = scan.step({ buffers: this.buffers, runs: this.stored.runs }, to, mostKeys, mostBytes, add)
      if (wants.length > 0 && scan.from === from) this.services.access.loadNow(wants)
    }
    return entries
  }

  /** Starts a snapshot of what has been put so far, and of what will be put `beforeBarrier` until `finishSnapshot`. */
  freeze(): void {
    this.frozen = this.buffers[0]
    this.buffers.unshift(new WriteBuffer())
  }

  /** Resolves once the snapshot is in the bucket. */
  finishSnapshot(): Promise<RunOutline[]> {
    return new Promise((resolve) => {
      this.snapshot = { last: this.frozen as WriteBuffer, resolve }
      this.frozen = undefined
      this.flush()
    })
  }

  /** The size of the buffer that `flushOldest` would take. */
  get flushableBytes(): number {
    return this.isFlushing ? 0 : (this.frozen ?? (this.buffers[0] as WriteBuffer)).heapBytes
  }

  /** Changes reach the files in their order, so those after a barrier wait for all before it. */
  flushOldest(): void {
    const fresh = new WriteBuffer()
    this.buffers.splice(this.frozen ? 1 : 0, 0, fresh)
    if (this.frozen) this.frozen = fresh
    this.flush()
  }

  private flush(): void {
    if (this.isFlushing) return
    this.isFlushing = true
    this.services.background(async () => {
      const { buffers } = this
      while (buffers.length > (this.frozen ? 2 : 1)) {
        const oldest = buffers.at(-1) as WriteBuffer
        if (oldest.isEmpty) this.noteFlushed()
        else await this.stored.flush(oldest, () => this.noteFlushed())
      }
      this.isFlushing = false
      this.services.progressed()
    })
  }

  private noteFlushed(): void {
    if (this.buffers.pop() !== this.snapshot?.last) return
    const { runs } = this.stored
    for (const { files } of runs) for (const file of files) file.listed = true
    this.snapshot?.resolve(runs.map((run) => ({ ...run, files: run.files.map(({ outline }) => outline) })))
    this.snapshot = undefined
  }

  private buffered(key: Bytes): Bytes | undefined {
    for (const buffer of this.buffers) {
      const value = buffer.get(key)
      if (value !== undefined) return value
      if (covers(buffer.holes, key)) return DELETED
    }
    return undefined
  }

  private wantsOf(keys: Bytes[]): [wants: Want[], unsettled: Bytes[]] {
    const wants: Want[] = []
    const unsettled = keys.filter((key) => {
      const before = wants.length
      if (this.buffered(key) === undefined) this.addWants(key, wants)
      return wants.length > before
    })
    return [wants, unsettled]
  }

  private addWants(key: Bytes, wants: Want[]): void {
    const { access } = this.services
    const hash = filterHash(key)
    for (const run of this.stored.runs) {
      const file = fileOf(run, key, this.layout.groupAt)
      const summary = file && access.summaryOf(file)
      if (summary instanceof Want) wants.push(summary)
      else if (file && summary && mayHold(summary.filter, hash)) {
        // A filter is seldom wrong, and to read a local block twice would cost more than it saves.
        const found = access.isLocal(file) ? DELETED : access.find(file, key, hash)
        if (found instanceof Want) wants.push(found)
        if (found !== undefined) return
      }
    }
  }
}
