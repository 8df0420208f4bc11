import { InputError } from '../../../core/protocol/failure.js'
import type { PendingWork } from '../../../core/protocol/report.js'
import { preview } from '../../failure.js'
import type { Cell } from '../../state/cache/cell.js'
import { KeyedStore, type KeyedStoreOptions } from '../../state/keyed-store.js'
import type { Timers } from '../api/process.js'
import type { Awaitable } from '../api/task-context.js'
import type { TimeDomain } from '../api/windows.js'
import { KeyedTimers } from '../time/keyed-timers.js'
import type { TimerOwner } from '../time/timer-queue.js'
import { END_OF_TIME } from '../time/watermark.js'
import { Operator, type OperatorContext, type TimeMetrics } from './operator.js'

/** How many keys, and how many windows or timers, one report looks at. */
export const SURVEY_LIMIT = 1000

export function requireTimestamp(timestampMs: number, what: string): void {
  if (!Number.isNaN(timestampMs)) return
  throw new InputError(`${what} needs event time, but a record has no timestamp. Add withEventTime(...) before it.`)
}

function checkedTime(timeMs: number): number {
  if (typeof timeMs === 'number' && !Number.isNaN(timeMs)) return timeMs
  throw new InputError(`A timer's time must be a number of milliseconds, not ${preview(timeMs)}.`)
}

const STORED_KEYS_PER_TURN = 1024

/** The times before which no timer was due. Undefined if there was none. */
export interface TimerNotes {
  eventMs: number | undefined
  processingMs: number | undefined
}

/** An operator with keyed state and timers. `Owner` is the part of a key's state that a timer belongs to. */
export abstract class KeyedOperator<V, Owner extends TimerOwner> extends Operator {
  override readonly store: KeyedStore<V>
  override readonly storesBacklog = true
  protected readonly eventTimers: KeyedTimers<V, Owner>
  protected readonly processingTimers: KeyedTimers<V, Owner>

  constructor(context: OperatorContext, options: KeyedStoreOptions<V>) {
    super(context)
    this.store = new KeyedStore(context, options)
    const event = new KeyedTimers('event', this.store, (value) => this.timerOwners(value))
    const processing = new KeyedTimers('processing', this.store, (value) => this.timerOwners(value))
    const both = [event, processing]
    this.eventTimers = event
    this.processingTimers = processing
    this.store.listen({
      loaded: (cell) => {
        for (const timers of both) timers.loaded(cell)
      },
      written: (cell, key, beforeBarrier) => {
        for (const timers of both) timers.written(cell, key, beforeBarrier)
      },
      evicted: (cell) => {
        for (const timers of both) timers.evicted(cell)
      },
      removed: (cell) => {
        if (cell.stored) for (const timers of both) timers.removed(cell)
      },
      heapBytes: () => event.queue.heapBytes + processing.queue.heapBytes,
    })
  }

  protected abstract timerOwners(value: V): Iterable<Owner>

  /** The cell is in hand. */
  protected abstract onTimer(cell: Cell<V>, owner: Owner, timeMs: number, domain: TimeDomain): void

  override open(_states: unknown[]): Awaitable<void> {
    const notes = this.store.restoredNotes as TimerNotes[]
    this.store.open()
    if (this.store.isComplete) return
    const eventTimes = notes.flatMap(({ eventMs }) => eventMs ?? [])
    const processingTimes = notes.flatMap(({ processingMs }) => processingMs ?? [])
    if (eventTimes.length > 0) this.eventTimers.startAt(Math.min(...eventTimes))
    if (processingTimes.length > 0) this.processingTimers.startAt(Math.min(...processingTimes))
  }

  override storeNotes(): TimerNotes {
    const [eventMs, processingMs] = [this.eventTimers, this.processingTimers].map((timers) =>
      timers.isEmpty ? undefined : timers.nextMs,
    )
    return { eventMs, processingMs }
  }

  override onWatermark(): void {
    if (this.eventTimers.nextMs > this.watermarkMs) super.onWatermark()
    else this.workOn(this.fireEventTimers())
  }

  override get nextClockMs(): number {
    return this.processingTimers.nextMs
  }

  /** Leaves timers that are set meanwhile, or held up by backpressure, to the task's next turn. */
  override onClock(nowMs: number): void {
    const { processingTimers: timers, context } = this
    let left = timers.queue.size + (this.store.isComplete ? 0 : STORED_KEYS_PER_TURN)
    for (; left > 0 && timers.mayBeDue(nowMs) && !context.shouldPause(); left--)
      this.fireNext(timers, nowMs, 'processing')
    timers.forgetFired(nowMs)
  }

  /** The timers of whatever is in hand when they are called. */
  protected timersOf(cell: () => Cell<V>, owner: () => Owner): Timers {
    return {
      atEventTime: (timeMs) => this.eventTimers.set(cell(), owner(), checkedTime(timeMs)),
      atProcessingTime: (timeMs) => this.processingTimers.set(cell(), owner(), checkedTime(timeMs)),
      cancelEventTime: (timeMs) => this.eventTimers.cancel(cell(), owner(), timeMs),
      cancelProcessingTime: (timeMs) => this.processingTimers.cancel(cell(), owner(), timeMs),
    }
  }

  protected cancelTimers(owner: Owner): void {
    this.eventTimers.cancelAll(owner)
    this.processingTimers.cancelAll(owner)
  }

  /** `timesOf` gives the times that one key waits for, in rising order. Only cached keys are counted. */
  protected survey(kind: PendingWork['kind'], timesOf: (value: V) => Iterable<number>): TimeMetrics {
    const { eventTimers, store } = this
    if (eventTimers.isEmpty) return {}
    // The key with the next timer may lie beyond the limit, or in a file.
    const { nextCell, nextMs } = eventTimers.queue
    let [earliestMs = END_OF_TIME] = nextCell && nextCell.place >= 0 ? timesOf(nextCell.value) : []
    if (eventTimers.nextMs < nextMs) earliestMs = eventTimers.nextMs + (kind === 'windows' ? 1 : 0)
    let count = 0
    let keys = 0
    for (const { value } of store.cached) {
      if (count === SURVEY_LIMIT || keys++ === SURVEY_LIMIT) break
      for (const timeMs of timesOf(value)) {
        earliestMs = Math.min(earliestMs, timeMs)
        if (++count === SURVEY_LIMIT) break
      }
    }
    if (!Number.isFinite(earliestMs)) return {}
    const more = count === SURVEY_LIMIT || keys > SURVEY_LIMIT || !store.isComplete
    return { pending: { kind, count: Math.max(count, 1), earliestMs, ...(more && { more }) } }
  }

  /** Runs after the last event-time timer, before the end of input is passed on. */
  protected *flushAtEnd(): Generator<void> {}

  private *fireEventTimers(): Generator<void> {
    const { eventTimers, watermarkMs, context } = this
    const limit = watermarkMs === END_OF_TIME ? this.mostTimersAtEnd() : Number.POSITIVE_INFINITY
    for (let fired = 0; eventTimers.mayBeDue(watermarkMs); ) {
      if (this.fireNext(eventTimers, watermarkMs, 'event') && ++fired > limit) {
        throw new InputError(
          `Timers keep setting new timers after the end of input (${limit} have fired), so the job would never ` +
            'finish. Set none when context.watermarkMs is Infinity.',
        )
      }
      if (context.shouldPause()) yield
    }
    eventTimers.forgetFired(watermarkMs)
    if (watermarkMs === END_OF_TIME) yield* this.flushAtEnd()
    context.output.watermark(watermarkMs)
  }

  /** A hundred for each that is queued. Of the others only their size is known, and none takes less than a byte. */
  private mostTimersAtEnd(): number {
    const { storedBytes, cachedBytes } = this.store.metrics()
    const unqueued = storedBytes + (this.store.isComplete ? this.store.pages.heapBytes : cachedBytes)
    return 1_000_000 + 100 * this.eventTimers.queue.size + Math.ceil(unqueued)
  }

  private fireNext(timers: KeyedTimers<V, Owner>, nowMs: number, domain: TimeDomain): boolean {
    const timer = timers.takeDue(nowMs)
    if (timer) this.onTimer(timer.cell, timer.owner, timer.timeMs, domain)
    return timer !== undefined
  }
}
