import type { Sequence } from '../../state/collections/sequences.js'
import { insertAt, lowerBound, removeAt } from '../sorted.js'

/** Timers are stored as sorted times inside the state they belong to, so they move with their key. */
export interface TimerOwner {
  eventTimers: number[]
  processingTimers: number[]
  /** Only an owner with very many has these. They follow all in the lists above, which are then never empty. */
  laterEventTimers?: Sequence<number>
  laterProcessingTimers?: Sequence<number>
}

/** Shared by every owner that has none. The queue replaces an empty list, and never adds to one. */
export const NO_TIMERS: number[] = []

export interface DueTimer<Cell, Owner> {
  timeMs: number
  cell: Cell
  owner: Owner
}

/** The timers of one millisecond, in the order in which they were set. Windows that end together share one. */
interface Bucket<Cell, Owner> {
  timeMs: number
  cells: Cell[]
  owners: Owner[]
  taken: number
}

/** What a timer and a bucket take of the heap, apart from their owner. */
const ENTRY_BYTES = 24
const BUCKET_BYTES = 260

const itself = (timeMs: number): number => timeMs

/**
 * Indexes the owners' timers, with a binary heap of their distinct times. To cancel a timer is only to take it from
 * its owner; the queue skips such entries, and sheds them whenever it has doubled.
 */
export class TimerQueue<Cell, Owner extends TimerOwner> {
  /** Cancelled timers count until they are shed. */
  size = 0
  private heap: Bucket<Cell, Owner>[] = []
  private readonly buckets = new Map<number, Bucket<Cell, Owner>>()
  private shedAtSize = 1024
  private abandoned = 0
  private readonly byEventTime: boolean

  constructor(domain: 'event' | 'processing') {
    this.byEventTime = domain === 'event'
  }

  /** No timer is due before this. Infinity if there is none. */
  get nextMs(): number {
    return this.heap.length === 0 ? Number.POSITIVE_INFINITY : (this.heap[0] as Bucket<Cell, Owner>).timeMs
  }

  /** Whose timer is at `nextMs`, unless it has been cancelled. */
  get nextCell(): Cell | undefined {
    const [bucket] = this.heap
    return bucket?.cells[bucket.taken]
  }

  get heapBytes(): number {
    return this.size * ENTRY_BYTES + this.heap.length * BUCKET_BYTES
  }

  set(cell: Cell, owner: Owner, timeMs: number): void {
    const times = this.timesOf(owner)
    const index = lowerBound(times, timeMs, itself)
    if (index < times.length && times[index] === timeMs) return
    if (this.size >= this.shedAtSize) this.shedCancelled()
    if (times.length === 0) this.replaceTimes(owner, [timeMs])
    else insertAt(times, index, timeMs)
    this.index(cell, owner, timeMs)
  }

  /** Whether there was such a timer. */
  cancel(owner: Owner, timeMs: number): boolean {
    const times = this.timesOf(owner)
    const index = lowerBound(times, timeMs, itself)
    if (index === times.length || times[index] !== timeMs) return false
    if (times.length === 1) this.replaceTimes(owner, NO_TIMERS)
    else removeAt(times, index)
    return true
  }

  /** Cancels all that an owner has. */
  abandon(owner: Owner): void {
    this.abandoned += this.timesOf(owner).length
    this.replaceTimes(owner, NO_TIMERS)
  }

  /** Cancels those of an owner, and gives their times. */
  takeLaterHalf(owner: Owner): number[] {
    const times = this.timesOf(owner)
    const later = times.splice(times.length >>> 1)
    this.abandoned += later.length
    this.shedAbandoned()
    return later
  }

  /** Entries keep their owners alive, so those of evicted keys cannot wait for the queue to double. */
  shedAbandoned(): void {
    if (this.abandoned > this.size / 4) this.shedCancelled()
  }

  /** Indexes the timers of an owner that was read from storage. */
  adopt(cell: Cell, owner: Owner): void {
    for (const timeMs of this.timesOf(owner)) this.index(cell, owner, timeMs)
  }

  /** Takes the earliest timer from the queue, if it is due. The caller must cancel it. */
  takeDue(nowMs: number): DueTimer<Cell, Owner> | undefined {
    while (this.heap.length > 0 && this.nextMs <= nowMs) {
      const bucket = this.heap[0] as Bucket<Cell, Owner>
      const { timeMs } = bucket
      const cell = bucket.cells[bucket.taken] as Cell
      const owner = bucket.owners[bucket.taken] as Owner
      this.size--
      if (++bucket.taken === bucket.owners.length) this.dropEarliest()
      if (this.has(owner, timeMs)) return { timeMs, cell, owner }
    }
    return undefined
  }

  timesOf(owner: Owner): number[] {
    return this.byEventTime ? owner.eventTimers : owner.processingTimers
  }

  private has(owner: Owner, timeMs: number): boolean {
    const times = this.timesOf(owner)
    return times.length > 0 && times[lowerBound(times, timeMs, itself)] === timeMs
  }

  private replaceTimes(owner: Owner, times: number[]): void {
    if (this.byEventTime) owner.eventTimers = times
    else owner.processingTimers = times
  }

  private index(cell: Cell, owner: Owner, timeMs: number): void {
    this.size++
    const known = this.buckets.get(timeMs)
    if (known) {
      known.cells.push(cell)
      known.owners.push(owner)
      return
    }
    const { heap } = this
    const bucket = { timeMs, cells: [cell], owners: [owner], taken: 0 }
    this.buckets.set(timeMs, bucket)
    let index = heap.length
    while (index > 0) {
      const parent = heap[(index - 1) >>> 1] as typeof bucket
      if (parent.timeMs < timeMs) break
      heap[index] = parent
      index = (index - 1) >>> 1
    }
    heap[index] = bucket
  }

  private dropEarliest(): void {
    const { heap } = this
    this.buckets.delete(this.nextMs)
    const last = heap.pop() as Bucket<Cell, Owner>
    if (heap.length === 0) return
    const timeAt = (index: number): number => (heap[index] as typeof last).timeMs
    let index = 0
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && timeAt(child + 1) < timeAt(child)) child++
      if (timeAt(child) > last.timeMs) break
      heap[index] = heap[child] as typeof last
      index = child
    }
    heap[index] = last
  }

  private shedCancelled(): void {
    const buckets = this.heap
    this.heap = []
    this.buckets.clear()
    this.size = 0
    this.abandoned = 0
    for (const { timeMs, cells, owners, taken } of buckets) {
      // A timer that was cancelled and set again has two entries that both look alive.
      const kept = new Set<Owner>()
      for (let i = taken; i < owners.length; i++) {
        const owner = owners[i] as Owner
        if (!this.has(owner, timeMs) || kept.has(owner)) continue
        kept.add(owner)
        this.index(cells[i] as Cell, owner, timeMs)
      }
    }
    this.shedAtSize = 2 * this.size + 1024
  }
}
