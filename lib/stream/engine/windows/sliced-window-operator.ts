import { formOf } from '../../state/migration.js'
import type { WindowAssigner } from '../api/windows.js'
import type { KeySelector } from '../keys.js'
import { requireTimestamp, SURVEY_LIMIT } from '../operators/keyed.js'
import { Operator, type OperatorContext, type TimeMetrics } from '../operators/operator.js'
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.js'
import { alignDown, greatestCommonDivisor } from './arithmetic.js'
import { type FiredThrough, FiringProgress, type PartlyFired } from './firing-progress.js'
import { type Share, SliceStore } from './slice-store.js'
import { SlicedFiring } from './sliced-firing.js'
import { storedIn, type WindowPlan } from './window-plan.js'

/**
 * Tumbling and sliding windows under their default trigger. Time is cut wherever a window starts or ends, a record goes
 * into one slice however many windows hold it, and a window fires for all its keys at once, from its slices.
 */
export class SlicedWindowOperator extends Operator {
  override readonly store: SliceStore
  override readonly storesBacklog = true
  override readonly keyOf: KeySelector[]
  private readonly plan: WindowPlan
  private readonly progress: FiringProgress
  private readonly firing: SlicedFiring
  private readonly sliceMs: number
  private readonly byEventTime: boolean

  constructor(
    context: OperatorContext,
    plan: WindowPlan,
    private readonly assigner: Extract<WindowAssigner, { kind: 'sliding' }>,
  ) {
    super(context)
    this.store = new SliceStore(context, formOf(plan.migration), (timestampMs) =>
      this.sliceOf(this.byEventTime ? timestampMs : context.clock.nowMs()),
    )
    this.keyOf = plan.keyOf
    this.plan = storedIn(this.store, plan)
    this.progress = new FiringProgress(this.store, (start) => this.dueMs(start))
    this.firing = new SlicedFiring(this, this.plan, this.store, this.progress, assigner)
    this.sliceMs = greatestCommonDivisor(assigner.sizeMs, assigner.slideMs)
    this.byEventTime = assigner.time === 'event'
  }

  override open(states: unknown[]): void {
    const { progress } = this
    const { earliestMs, latestMs } = progress.restore((states as PartlyFired[][]).flat())
    // Event time catches up with the key groups that are ahead by the watermarks among the restored records.
    const passedMs = this.byEventTime ? this.watermarkMs : latestMs
    progress.advance(Math.min(earliestMs, passedMs))
    if (progress.throughMs < passedMs) this.backlog = this.fireThrough(passedMs)
  }

  process(record: unknown, timestampMs: number, input: number): void {
    // A timer's records may lie within a window's last millisecond, and so past the watermark that fired it.
    if (this.byEventTime && Math.floor(timestampMs) > this.watermarkMs) this.add(timestampMs, record, input)
    else if (this.byEventTime) this.addBehindWatermark(timestampMs, record, input)
    // A clock that is set back must not put a record into a window that has fired.
    else this.add(Math.max(this.context.clock.nowMs(), this.progress.throughMs), record, input)
  }

  override onWatermark(): void {
    const { watermarkMs } = this
    const matters = this.byEventTime ? this.passesAnEnd(watermarkMs) : watermarkMs === END_OF_TIME
    if (matters) this.workOn(this.followWatermark(watermarkMs))
    else super.onWatermark()
  }

  override get nextClockMs(): number {
    return this.byEventTime ? END_OF_TIME : this.dueMs(this.nextWindowAfter(this.progress.throughMs))
  }

  override onClock(nowMs: number): void {
    this.workOn(this.fireThrough(nowMs))
  }

  override snapshot(): PartlyFired[] | undefined {
    this.firing.noteProgress()
    return this.progress.snapshot()
  }

  override storeNotes(): FiredThrough[] {
    return this.progress.storeNotes()
  }

  override timeMetrics(): TimeMetrics {
    const { store } = this
    const { sizeMs } = this.assigner
    const first = this.byEventTime ? this.nextWindowAfter(this.progress.throughMs) : END_OF_TIME
    if (first === END_OF_TIME) return {}
    if (!store.isComplete) return { pending: { kind: 'windows', count: 1, earliestMs: first + sizeMs, more: true } }
    let count = 0
    let looks = 0
    let start = first
    for (; start < END_OF_TIME && looks < SURVEY_LIMIT; start = this.nextWindowAfter(this.dueMs(start))) {
      const keys = new Set<unknown>()
      for (const { shares } of store.cachedBetween(start, start + sizeMs)) {
        for (let i = 0; i < shares.length && looks < SURVEY_LIMIT; i++, looks++) keys.add(shares[i]?.identity)
      }
      count += keys.size
    }
    const more = looks === SURVEY_LIMIT
    return { pending: { kind: 'windows', count, earliestMs: first + sizeMs, ...(more && { more }) } }
  }

  private add(timeMs: number, record: unknown, input: number): Share {
    const { keyOf, accumulation } = this.plan
    const key = (keyOf[input] as KeySelector)(record)
    return this.store.accumulate(this.sliceOf(timeMs), key, accumulation, record, input)
  }

  private sliceOf(timeMs: number): number {
    return alignDown(timeMs, this.sliceMs, this.assigner.offsetMs)
  }

  /** Those of the record's windows that have fired, and have not expired, fire again for its key. */
  private addBehindWatermark(timestampMs: number, record: unknown, input: number): void {
    requireTimestamp(timestampMs, 'An event-time window')
    const { slideMs, offsetMs } = this.assigner
    const oldestLive = this.startAfter(this.watermarkMs - this.plan.latenessMs)
    const last = alignDown(timestampMs, slideMs, offsetMs)
    if (last < oldestLive || timestampMs === START_OF_TIME) {
      this.setAsideLate(this.plan.lateOutput, record, timestampMs)
      return
    }
    const { key } = this.add(timestampMs, record, input)
    const lastFired = Math.min(last, this.startAfter(this.watermarkMs) - slideMs)
    const firstFired = Math.max(oldestLive, this.firstWindowOf(timestampMs))
    if (firstFired <= lastFired) this.firing.fireAgain(key, firstFired, lastFired)
  }

  /** Whether any window, empty or not, has come to fire or to expire. With a watermark for each record, few do. */
  private passesAnEnd(watermarkMs: number): boolean {
    const firedThroughMs = this.progress.throughMs
    const { latenessMs } = this.plan
    return (
      this.startAfter(watermarkMs) > this.startAfter(firedThroughMs) ||
      this.startAfter(watermarkMs - latenessMs) > this.startAfter(firedThroughMs - latenessMs)
    )
  }

  private *followWatermark(watermarkMs: number): Generator<void> {
    yield* this.fireThrough(watermarkMs)
    this.context.output.watermark(watermarkMs)
  }

  private *fireThrough(passedMs: number): Generator<void> {
    let start = this.nextWindowAfter(this.progress.throughMs)
    for (; start < END_OF_TIME && this.dueMs(start) <= passedMs; start = this.nextWindowAfter(this.dueMs(start))) {
      yield* this.firing.fire(start)
      this.advance(this.dueMs(start))
    }
    this.advance(passedMs)
  }

  private advance(throughMs: number): void {
    this.progress.advance(throughMs)
    this.store.dropBefore(this.startAfter(throughMs - this.plan.latenessMs))
  }

  /** When the window with this start fires. */
  private dueMs(start: number): number {
    return start + this.assigner.sizeMs - (this.byEventTime ? 1 : 0)
  }

  /** The start of the first window that holds a time. */
  private firstWindowOf(timeMs: number): number {
    const { sizeMs, slideMs, offsetMs } = this.assigner
    return alignDown(timeMs - sizeMs, slideMs, offsetMs) + slideMs
  }

  /** The start of the first window that is due after a time. */
  private startAfter(timeMs: number): number {
    const { slideMs, offsetMs } = this.assigner
    return alignDown(timeMs - this.dueMs(0), slideMs, offsetMs) + slideMs
  }

  /** The same, of the windows that hold anything. The end of time if none does. */
  private nextWindowAfter(timeMs: number): number {
    const start = this.startAfter(timeMs)
    const slice = this.store.firstFrom(start)
    return slice < END_OF_TIME ? Math.max(start, this.firstWindowOf(slice)) : END_OF_TIME
  }
}
