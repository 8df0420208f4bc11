import type { KeyedStore } from './keyed-store.js'
import { keyIn, NUMBER_BYTES, numberAt, numberBytes } from './storage-keys.js'
import { AFTER_ALL, type Bytes, lowerKey } from './table/bytes.js'
import type { Scan } from './table/scan.js'
import type { Table } from './table/table.js'

const LISTED: Bytes = '\x01'

const timeOf = (entry: Bytes): number => numberAt(entry, 0)

/**
 * Finds the keys that are not cached when their timers are due. Timers lie in their key's value, and this lists each
 * stored key under the time of its earliest. An entry too many only causes a read, so it errs on that side.
 */
export class TimerIndex {
  /** No key that is not cached has a timer before this. Undefined if none has any. */
  nextMs: number | undefined
  private readonly table: Table
  private readonly scan: Scan
  /** The entries just before the scan's position that have not been taken, the earliest last. */
  private ahead: Bytes[] = []
  private prefetched = 0
  /** Entries up to this time are deleted as a range, so none is deleted alone, and none is relied on to be there. */
  private passedMs = Number.NEGATIVE_INFINITY

  constructor(
    private readonly store: Pick<KeyedStore<unknown>, 'newTable' | 'isRemote' | 'prefetchNow'> & {
      existing(key: unknown): unknown
    },
    name: string,
  ) {
    this.table = store.newTable(name, { groupAt: NUMBER_BYTES, filtered: false })
    this.scan = this.table.newScan(AFTER_ALL)
  }

  /** At a restore, with a time that no timer is before. */
  startAt(timeMs: number): void {
    this.nextMs = timeMs
    this.scan.from = numberBytes(timeMs)
  }

  /** A stored key's earliest timer has changed, or may have. */
  move(key: Bytes, fromMs: number | undefined, toMs: number | undefined, beforeBarrier: boolean): void {
    const isListed = fromMs !== undefined && fromMs > this.passedMs
    if (isListed && fromMs === toMs) return
    if (isListed) this.table.delete(numberBytes(fromMs) + key, NUMBER_BYTES + key.length, beforeBarrier)
    if (toMs !== undefined) this.table.put(numberBytes(toMs) + key, LISTED, 0, beforeBarrier)
  }

  noteEvicted(timeMs: number, key: Bytes): void {
    const entry = numberBytes(timeMs) + key
    this.nextMs = Math.min(this.nextMs ?? timeMs, timeMs)
    if (entry >= this.scan.from) return
    this.scan.from = lowerKey(entry, this.ahead.at(-1) ?? entry)
    this.ahead = []
    this.prefetched = 0
  }

  /** Timers through this time are about to fire. */
  pass(nowMs: number): void {
    if (nowMs > this.passedMs) this.passedMs = nowMs
  }

  /** Caches the key that is listed at `nextMs`, if there is one, and moves on. */
  loadNext(nowMs: number): void {
    const { scan, store } = this
    if (this.ahead.length === 0)
      this.ahead = this.table
        .read(scan, AFTER_ALL)
        .map(([entry]) => entry)
        .reverse()
    else {
      if (this.prefetched === 0) this.prefetch(nowMs)
      this.prefetched--
      store.existing(keyIn(this.ahead.pop() as Bytes, NUMBER_BYTES))
    }
    const next = this.ahead.at(-1) ?? scan.from
    this.nextMs = next === AFTER_ALL ? undefined : timeOf(next)
  }

  /** No timer is left before this time, or at all if it is undefined. */
  forgetBefore(timeMs: number | undefined): void {
    if (!this.table.isEmpty) this.table.deleteRange('', timeMs === undefined ? AFTER_ALL : numberBytes(timeMs))
  }

  private prefetch(nowMs: number): void {
    const due = this.ahead.filter((entry) => timeOf(entry) <= nowMs)
    this.prefetched = due.length
    if (this.store.isRemote) this.store.prefetchNow(due.map((entry) => entry.slice(NUMBER_BYTES)))
  }
}
