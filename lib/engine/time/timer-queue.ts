import { insertAt, lowerBound, removeAt } from '../sorted.js'

/** Timers are stored as sorted times inside the state they belong to, so they move with their key. */
export interface TimerOwner {
  eventTimers: number[]
  processingTimers: number[]
}

export interface DueTimer<Cell, Owner> {
  timeMs: number
  /** Timers of the same time fire in the order in which they were set. */
  order: number
  cell: Cell
  owner: Owner
}

const itself = (timeMs: number): number => timeMs

function precedes(a: DueTimer<unknown, unknown>, b: DueTimer<unknown, unknown>): boolean {
  return a.timeMs < b.timeMs || (a.timeMs === b.timeMs && a.order < b.order)
}

/**
 * A binary heap that indexes the owners' timers. To cancel a timer is only to take it from its owner; the heap
 * skips such entries, and sheds them whenever it has doubled.
 */
export class TimerQueue<Cell, Owner extends TimerOwner> {
  private heap: DueTimer<Cell, Owner>[] = []
  private added = 0
  private shedAtSize = 1024

  constructor(private readonly timesOf: (owner: Owner) => number[]) {}

  get size(): number {
    return this.heap.length
  }

  /** No timer is due before this. Infinity if there is none. */
  get nextMs(): number {
    return this.heap.length === 0 ? Number.POSITIVE_INFINITY : (this.heap[0] as DueTimer<Cell, Owner>).timeMs
  }

  set(cell: Cell, owner: Owner, timeMs: number): void {
    const times = this.timesOf(owner)
    const index = lowerBound(times, timeMs, itself)
    if (index < times.length && times[index] === timeMs) return
    insertAt(times, index, timeMs)
    this.push(cell, owner, timeMs)
  }

  /** Whether there was such a timer. */
  cancel(owner: Owner, timeMs: number): boolean {
    const times = this.timesOf(owner)
    const index = lowerBound(times, timeMs, itself)
    if (times[index] !== timeMs) return false
    removeAt(times, index)
    return true
  }

  /** Indexes the timers of an owner that was restored. */
  adopt(cell: Cell, owner: Owner): void {
    for (const timeMs of this.timesOf(owner)) this.push(cell, owner, timeMs)
  }

  /** Removes and returns the earliest timer, if it is due. */
  takeDue(nowMs: number): DueTimer<Cell, Owner> | undefined {
    while (this.heap.length > 0 && this.nextMs <= nowMs) {
      const timer = this.pop()
      if (this.cancel(timer.owner, timer.timeMs)) return timer
    }
    return undefined
  }

  private push(cell: Cell, owner: Owner, timeMs: number): void {
    if (this.heap.length >= this.shedAtSize) this.shedCancelled()
    const { heap } = this
    const timer = { timeMs, order: this.added++, cell, owner }
    let index = heap.length
    while (index > 0) {
      const parent = heap[(index - 1) >>> 1] as DueTimer<Cell, Owner>
      if (!precedes(timer, parent)) break
      heap[index] = parent
      index = (index - 1) >>> 1
    }
    heap[index] = timer
  }

  private pop(): DueTimer<Cell, Owner> {
    const first = this.heap[0] as DueTimer<Cell, Owner>
    const last = this.heap.pop() as DueTimer<Cell, Owner>
    if (last !== first) this.sink(last, 0)
    return first
  }

  private sink(timer: DueTimer<Cell, Owner>, from: number): void {
    const { heap } = this
    let index = from
    for (let child = 2 * index + 1; child < heap.length; child = 2 * index + 1) {
      const sibling = child + 1
      if (sibling < heap.length && precedes(heap[sibling] as typeof timer, heap[child] as typeof timer)) child = sibling
      if (!precedes(heap[child] as typeof timer, timer)) break
      heap[index] = heap[child] as typeof timer
      index = child
    }
    heap[index] = timer
  }

  private shedCancelled(): void {
    // A timer that was cancelled and set again has two entries that both look alive.
    const kept = new Map<Owner, Set<number>>()
    this.heap = this.heap.filter(({ owner, timeMs }) => {
      const times = this.timesOf(owner)
      if (times[lowerBound(times, timeMs, itself)] !== timeMs) return false
      const seen = kept.get(owner) ?? new Set()
      return !seen.has(timeMs) && Boolean(kept.set(owner, seen.add(timeMs)))
    })
    for (let index = (this.heap.length >>> 1) - 1; index >= 0; index--) {
      this.sink(this.heap[index] as DueTimer<Cell, Owner>, index)
    }
    this.shedAtSize = 2 * this.heap.length + 1024
  }
}
