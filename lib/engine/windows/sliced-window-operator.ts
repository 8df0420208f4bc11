import type { Firing, WindowAssigner } from '../api/windows.js'
import { copy } from '../codec/copy.js'
import type { KeySelector } from '../keys.js'
import { KeyedOperator, requireTimestamp } from '../operators/keyed.js'
import type { OperatorContext, TimeMetrics } from '../operators/operator.js'
import { insertAt, lowerBound } from '../sorted.js'
import type { Cell } from '../state/keyed-store.js'
import { NO_TIMERS, type TimerOwner } from '../time/timer-queue.js'
import { END_OF_TIME } from '../time/watermark.js'
import { alignDown, greatestCommonDivisor } from './arithmetic.js'
import { emitWindow, type WindowPlan } from './window-plan.js'

interface Slice {
  start: number
  contents: unknown
}

interface KeySlices {
  /** Sorted by `start`. */
  slices: Slice[]
  /** At the last moment of each slice's next window. */
  firing: TimerOwner
  /** Just after each slice's last window has expired. */
  expiry: TimerOwner
}

const startOf = (slice: Slice): number => slice.start
const noTimers = (): TimerOwner => ({ eventTimers: NO_TIMERS, processingTimers: NO_TIMERS })
const noSlices = (): KeySlices => ({ slices: [], firing: noTimers(), expiry: noTimers() })

/**
 * Sliding windows under their default trigger. Time is cut wherever a window starts or ends, a record goes into one
 * slice however many windows hold it, and a window merges its slices when it fires.
 */
export class SlicedWindowOperator extends KeyedOperator<KeySlices, TimerOwner> {
  private readonly sliceMs: number
  private readonly byEventTime: boolean
  private readonly timers: typeof this.eventTimers

  constructor(
    context: OperatorContext,
    private readonly plan: WindowPlan,
    private readonly assigner: Extract<WindowAssigner, { kind: 'sliding' }>,
  ) {
    super(context)
    this.sliceMs = greatestCommonDivisor(assigner.sizeMs, assigner.slideMs)
    this.byEventTime = assigner.time === 'event'
    this.timers = this.byEventTime ? this.eventTimers : this.processingTimers
  }

  process(record: unknown, timestampMs: number, input: number): void {
    const { keyOf, accumulation, latenessMs, lateOutput } = this.plan
    const { sizeMs, slideMs, offsetMs } = this.assigner
    if (this.byEventTime) requireTimestamp(timestampMs, 'An event-time window')
    const timeMs = this.byEventTime ? timestampMs : this.context.clock.nowMs()
    const passedMs = this.byEventTime ? this.watermarkMs : timeMs
    const lastStart = alignDown(timeMs, slideMs, offsetMs)
    if (this.dueMs(lastStart) + latenessMs <= passedMs) {
      this.setAsideLate(lateOutput, record, timestampMs)
      return
    }

    const cell = this.store.cellOf((keyOf[input] as KeySelector)(record), noSlices)
    const { slices, firing, expiry } = cell.value
    const start = alignDown(timeMs, this.sliceMs, offsetMs)
    const index = lowerBound(slices, start, startOf)
    const slice = index < slices.length ? slices[index] : undefined
    const firstStart = alignDown(timeMs - sizeMs, slideMs, offsetMs) + slideMs
    // The earliest of the record's windows that has yet to fire. It lies past them all if every one has fired.
    const openStart =
      this.dueMs(firstStart) > passedMs ? firstStart : alignDown(passedMs - this.dueMs(0), slideMs, offsetMs) + slideMs
    if (slice?.start === start) slice.contents = accumulation.add(slice.contents, record, input)
    else {
      insertAt(slices, index, { start, contents: accumulation.first(record, input) })
      this.timers.set(cell, expiry, this.dueMs(lastStart) + latenessMs + 1)
      if (openStart <= lastStart) this.timers.set(cell, firing, this.dueMs(openStart))
    }
    for (let fired = Math.min(openStart - slideMs, lastStart); fired >= firstStart; fired -= slideMs) {
      if (this.dueMs(fired) + latenessMs <= passedMs) break
      this.emit(cell, fired, 'late')
    }
  }

  override timeMetrics(): TimeMetrics {
    return this.survey('windows', ({ slices }) => this.unfiredEnds(slices))
  }

  protected timerOwners({ firing, expiry }: KeySlices): TimerOwner[] {
    return [firing, expiry]
  }

  protected onTimer(cell: Cell<KeySlices>, owner: TimerOwner, timeMs: number): void {
    const { sizeMs, slideMs } = this.assigner
    const { slices, firing } = cell.value
    if (owner === firing) {
      const start = timeMs - this.dueMs(0)
      this.emit(cell, start, undefined)
      // Slices beyond this window set their own timers when they were made.
      const shared = slices[lowerBound(slices, start + slideMs, startOf)]
      if (shared && shared.start < start + sizeMs) this.timers.set(cell, firing, timeMs + slideMs)
      return
    }
    const expiredStart = timeMs - 1 - this.plan.latenessMs - this.dueMs(0)
    slices.splice(0, lowerBound(slices, expiredStart + slideMs, startOf))
    if (slices.length === 0) this.store.remove(cell)
  }

  /** Processing-time windows that are still open fire now. */
  protected override *flushAtEnd(): Generator<void> {
    for (let timer = this.timers.takeDue(END_OF_TIME); timer; timer = this.timers.takeDue(END_OF_TIME)) {
      this.onTimer(timer.cell, timer.owner, timer.timeMs)
      if (this.context.backpressure.on) yield
    }
  }

  private *unfiredEnds(slices: Slice[]): Generator<number> {
    const { sizeMs, slideMs, offsetMs } = this.assigner
    let passedMs = this.watermarkMs + 1
    for (const { start } of slices) {
      const first = alignDown(Math.max(start, passedMs) - sizeMs, slideMs, offsetMs) + slideMs
      for (let opens = first; opens <= start; opens += slideMs) {
        passedMs = opens + sizeMs
        yield passedMs
      }
    }
  }

  /** When the window with this start fires. */
  private dueMs(start: number): number {
    return start + this.assigner.sizeMs - (this.byEventTime ? 1 : 0)
  }

  private emit({ key, value: { slices } }: Cell<KeySlices>, start: number, firing: Firing | undefined): void {
    const end = start + this.assigner.sizeMs
    const first = lowerBound(slices, start, startOf)
    const last = lowerBound(slices, end, startOf) - 1
    if (last < first) return
    // `merge` may keep or change either argument, and other windows need these slices still.
    let contents = copy((slices[first] as Slice).contents)
    for (let i = first + 1; i <= last; i++) {
      contents = this.plan.accumulation.merge?.(contents, copy((slices[i] as Slice).contents))
    }
    emitWindow(this, this.plan, { key, start, end, contents, timestampMs: end - 1, firing })
  }
}
