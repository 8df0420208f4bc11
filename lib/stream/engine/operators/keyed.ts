import { InputError } from '../../../core/protocol/failure.js'
import type { PendingWork } from '../../../core/protocol/report.js'
import { preview } from '../../failure.js'
import { type Cell, KeyedStore } from '../../state/keyed-store.js'
import type { Migration } from '../../state/migration.js'
import type { Timers } from '../api/process.js'
import type { Awaitable } from '../api/task-context.js'
import type { TimeDomain } from '../api/windows.js'
import { type DueTimer, type TimerOwner, TimerQueue } from '../time/timer-queue.js'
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

/** An operator with keyed state and timers. `Owner` is the part of a key's state that a timer belongs to. */
export abstract class KeyedOperator<V, Owner extends TimerOwner> extends Operator {
  override readonly store: KeyedStore<V>
  override readonly storesBacklog = true
  protected readonly eventTimers = new TimerQueue<Cell<V>, Owner>('event')
  protected readonly processingTimers = new TimerQueue<Cell<V>, Owner>('processing')

  constructor(context: OperatorContext, migration?: Migration) {
    super(context)
    this.store = new KeyedStore(context, migration)
  }

  protected abstract timerOwners(value: V): Iterable<Owner>

  protected abstract onTimer(cell: Cell<V>, owner: Owner, timeMs: number, domain: TimeDomain): void

  override open(_states: unknown[]): Awaitable<void> {
    for (const cell of this.store.cells()) {
      for (const owner of this.timerOwners(cell.value)) {
        this.eventTimers.adopt(cell, owner)
        this.processingTimers.adopt(cell, owner)
      }
    }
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
    for (let left = this.processingTimers.size; left > 0 && !this.context.backpressure.on; left--) {
      const timer = this.processingTimers.takeDue(nowMs)
      if (!timer) return
      this.fire(timer, 'processing')
    }
  }

  /** The timers of whatever is in hand when they are called. */
  protected timersOf(cell: () => Cell<V>, owner: () => Owner): Timers {
    return {
      atEventTime: (timeMs) => this.eventTimers.set(cell(), owner(), checkedTime(timeMs)),
      atProcessingTime: (timeMs) => this.processingTimers.set(cell(), owner(), checkedTime(timeMs)),
      cancelEventTime: (timeMs) => void this.eventTimers.cancel(owner(), timeMs),
      cancelProcessingTime: (timeMs) => void this.processingTimers.cancel(owner(), timeMs),
    }
  }

  /** `timesOf` gives the times that one key waits for, in rising order. */
  protected survey(kind: PendingWork['kind'], timesOf: (value: V) => Iterable<number>): TimeMetrics {
    const { nextCell } = this.eventTimers
    if (!nextCell) return {}
    // The key with the next timer may lie beyond the limit.
    let [earliestMs = END_OF_TIME] = timesOf(nextCell.value)
    let count = 0
    let keys = 0
    for (const { value } of this.store.cells()) {
      if (count === SURVEY_LIMIT || keys++ === SURVEY_LIMIT) break
      for (const timeMs of timesOf(value)) {
        earliestMs = Math.min(earliestMs, timeMs)
        if (++count === SURVEY_LIMIT) break
      }
    }
    if (!Number.isFinite(earliestMs)) return {}
    const more = count === SURVEY_LIMIT || keys > SURVEY_LIMIT
    return { pending: { kind, count: Math.max(count, 1), earliestMs, ...(more && { more }) } }
  }

  /** Runs after the last event-time timer, before the end of input is passed on. */
  protected *flushAtEnd(): Generator<void> {}

  private *fireEventTimers(): Generator<void> {
    const { eventTimers, watermarkMs, context } = this
    const limit = 100 * eventTimers.size + 1_000_000
    let fired = 0
    for (let timer = eventTimers.takeDue(watermarkMs); timer; timer = eventTimers.takeDue(watermarkMs)) {
      if (watermarkMs === END_OF_TIME && ++fired > limit) {
        throw new InputError(
          `Timers keep setting new timers after the end of input (${limit} have fired), so the job would never ` +
            'finish. Set none when context.watermarkMs is Infinity.',
        )
      }
      this.fire(timer, 'event')
      if (context.backpressure.on) yield
    }
    if (watermarkMs === END_OF_TIME) yield* this.flushAtEnd()
    context.output.watermark(watermarkMs)
  }

  private fire({ cell, owner, timeMs }: DueTimer<Cell<V>, Owner>, domain: TimeDomain): void {
    cell.group.changed = true
    this.onTimer(cell, owner, timeMs, domain)
  }
}
