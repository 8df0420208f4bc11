import { type Cell, type StoredCell, UNCHANGING } from '../../state/cache/cell.js'
import { isEmptySequence, Sequences } from '../../state/collections/sequences.js'
import type { KeyedStore } from '../../state/keyed-store.js'
import type { Bytes } from '../../state/table/bytes.js'
import { TimerIndex } from '../../state/timer-index.js'
import type { TimeDomain } from '../api/windows.js'
import { type DueTimer, type TimerOwner, TimerQueue } from './timer-queue.js'
import { END_OF_TIME } from './watermark.js'

/** About what one timer takes of the heap. */
const TIMER_BYTES = 256
const FEWEST_NEAR_TIMERS = 4

/**
 * One subtask's timers of one kind of time. Those of cached keys are in a queue on the heap, and the other keys are
 * found through an index. An owner with very many keeps only the nearest in the queue, and the later ones in pages.
 */
export class KeyedTimers<V, Owner extends TimerOwner> {
  readonly queue: TimerQueue<Cell<V>, Owner>
  private readonly index: TimerIndex
  private readonly later: Sequences<number>
  private readonly mostNear: number
  private readonly laterField: 'laterEventTimers' | 'laterProcessingTimers'
  private readonly listedField: 'eventMs' | 'processingMs'

  constructor(
    domain: TimeDomain,
    private readonly store: KeyedStore<V>,
    private readonly ownersOf: (value: V) => Iterable<Owner>,
  ) {
    this.queue = new TimerQueue(domain)
    this.index = new TimerIndex(store, `${domain} timers`)
    this.later = new Sequences<number>(store, UNCHANGING, (timeMs) => timeMs)
    this.mostNear = Math.max(store.storage.sizes.pageBytes / TIMER_BYTES, FEWEST_NEAR_TIMERS)
    this.laterField = domain === 'event' ? 'laterEventTimers' : 'laterProcessingTimers'
    this.listedField = domain === 'event' ? 'eventMs' : 'processingMs'
  }

  /** No timer is due before this. Infinity if there is none. */
  get nextMs(): number {
    return Math.min(this.queue.nextMs, this.index.nextMs ?? END_OF_TIME)
  }

  get isEmpty(): boolean {
    return this.queue.size === 0 && this.index.nextMs === undefined
  }

  /** At a restore that leaves keys uncached. */
  startAt(timeMs: number): void {
    this.index.startAt(timeMs)
  }

  /** The cell must be in hand, here and in `cancel`. */
  set(cell: Cell<V>, owner: Owner, timeMs: number): void {
    const near = this.queue.timesOf(owner)
    if (near.length > 0 && owner[this.laterField] && timeMs > (near.at(-1) as number)) this.setLater(owner, timeMs)
    else {
      this.queue.set(cell, owner, timeMs)
      if (near.length > this.mostNear)
        for (const laterMs of this.queue.takeLaterHalf(owner)) this.setLater(owner, laterMs)
    }
  }

  cancel(cell: Cell<V>, owner: Owner, timeMs: number): void {
    const wasNear = this.queue.cancel(owner, timeMs)
    let later = owner[this.laterField]
    if (!later) return
    if (!wasNear) later = this.later.remove(later, timeMs)
    else if (this.queue.timesOf(owner).length === 0) {
      const times = this.later.firstItems(later).slice(0, this.mostNear / 2)
      for (const nearMs of times) this.queue.set(cell, owner, nearMs)
      later = this.later.removeWhile(later, (laterMs) => laterMs <= (times.at(-1) as number))
    }
    owner[this.laterField] = isEmptySequence(later) ? undefined : later
  }

  cancelAll(owner: Owner): void {
    const later = owner[this.laterField]
    this.queue.abandon(owner)
    if (!later) return
    this.later.drop(later)
    owner[this.laterField] = undefined
  }

  mayBeDue(nowMs: number): boolean {
    return this.nextMs <= nowMs && !this.isEmpty
  }

  /** Removes the earliest timer if it is due, and puts its cell in hand. It may give none while `mayBeDue` still holds. */
  takeDue(nowMs: number): DueTimer<Cell<V>, Owner> | undefined {
    const { index, queue, store } = this
    store.storage.betweenRecords()
    index.pass(nowMs)
    let timer = queue.takeDue(Math.min(nowMs, index.nextMs ?? nowMs))
    if (!timer && index.nextMs !== undefined && index.nextMs <= nowMs) {
      index.loadNext(nowMs)
      // At once, or the key might be evicted again first.
      timer = queue.takeDue(Math.min(nowMs, index.nextMs ?? nowMs))
    }
    if (!timer) return undefined
    store.hold(timer.cell)
    this.cancel(timer.cell, timer.owner, timer.timeMs)
    return timer
  }

  /** Lets the index drop what has fired. */
  forgetFired(nowMs: number): void {
    this.index.pass(nowMs)
    this.index.forgetBefore(nowMs === END_OF_TIME && this.isEmpty ? undefined : Math.min(nowMs, this.nextMs))
  }

  loaded(cell: Cell<V>): void {
    for (const owner of this.ownersOf(cell.value)) this.queue.adopt(cell, owner)
    if (cell.stored) cell.stored[this.listedField] = this.earliestOf(cell)
  }

  written(cell: Cell<V>, key: Bytes, beforeBarrier: boolean): void {
    const stored = cell.stored as StoredCell
    const earliestMs = this.earliestOf(cell)
    this.index.move(key, stored[this.listedField], earliestMs, beforeBarrier)
    stored[this.listedField] = earliestMs
  }

  evicted(cell: Cell<V>): void {
    const listedMs = cell.stored?.[this.listedField]
    if (listedMs === undefined) return
    const key = this.store.keyOf(cell)
    this.index.move(key, listedMs, listedMs, false)
    this.index.noteEvicted(listedMs, key)
    for (const owner of this.ownersOf(cell.value)) this.queue.abandon(owner)
    this.queue.shedAbandoned()
  }

  /** The cell has no timers left. */
  removed(cell: Cell<V>): void {
    const listedMs = cell.stored?.[this.listedField]
    if (listedMs !== undefined) this.index.move(this.store.keyOf(cell), listedMs, undefined, false)
  }

  private setLater(owner: Owner, timeMs: number): void {
    const later = owner[this.laterField] ?? []
    if (this.later.at(later, timeMs) === undefined) owner[this.laterField] = this.later.insert(later, timeMs)
  }

  private earliestOf({ value }: Cell<V>): number | undefined {
    let earliestMs: number | undefined
    for (const owner of this.ownersOf(value)) {
      const [firstMs] = this.queue.timesOf(owner)
      if (firstMs !== undefined) earliestMs = Math.min(earliestMs ?? firstMs, firstMs)
    }
    return earliestMs
  }
}
