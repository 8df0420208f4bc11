import { copy } from '../../../core/codec/copy.js'
import type { WindowAssigner, WindowFiring } from '../api/windows.js'
import type { KeySelector } from '../keys.js'
import { requireTimestamp, SURVEY_LIMIT } from '../operators/keyed.js'
import { Operator, type OperatorContext, type TimeMetrics } from '../operators/operator.js'
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.js'
import { alignDown, greatestCommonDivisor } from './arithmetic.js'
import { type Share, Slice, SliceStore } from './slice-store.js'
import { emitWindow, type WindowPlan } from './window-plan.js'

/** A window that a snapshot found in the midst of firing, and the identities of the keys that it had fired for. */
type PartlyFired = [start: number, identities: Set<unknown>]

/**
 * Tumbling and sliding windows under their default trigger. Time is cut wherever a window starts or ends, a record goes
 * into one slice however many windows hold it, and a window fires for all its keys at once, from its slices.
 */
export class SlicedWindowOperator extends Operator {
  override readonly store: SliceStore
  override readonly storesBacklog = true
  private readonly partlyFired = new Map<number, Set<unknown>>()
  /** The window that is firing, and how many of its shares it has emitted. */
  private firing: { start: number; shares: Share[]; next: number } | undefined
  private readonly sliceMs: number
  private readonly byEventTime: boolean

  constructor(
    context: OperatorContext,
    private readonly plan: WindowPlan,
    private readonly assigner: Extract<WindowAssigner, { kind: 'sliding' }>,
  ) {
    super(context)
    this.store = new SliceStore(context, plan.migration)
    this.sliceMs = greatestCommonDivisor(assigner.sizeMs, assigner.slideMs)
    this.byEventTime = assigner.time === 'event'
  }

  override open(states: unknown[]): void {
    const { store } = this
    for (const [start, identities] of (states as PartlyFired[][]).flat()) this.noteFired(start, identities)
    const restoredMs = [...store.restoredThroughMs.values()]
    // Event time catches up with the key groups that are ahead by the watermarks among the restored records.
    const passedMs = this.byEventTime
      ? this.watermarkMs
      : Math.max(...restoredMs, ...Array.from(this.partlyFired.keys(), (start) => this.dueMs(start)))
    store.firedThroughMs = Math.min(...restoredMs, passedMs)
    if (store.firedThroughMs < passedMs) this.backlog = this.fireThrough(passedMs)
  }

  process(record: unknown, timestampMs: number, input: number): void {
    // A timer's records may lie within a window's last millisecond, and so past the watermark that fired it.
    if (this.byEventTime && Math.floor(timestampMs) > this.watermarkMs) this.add(timestampMs, record, input)
    else if (this.byEventTime) this.addBehindWatermark(timestampMs, record, input)
    // A clock that is set back must not put a record into a window that has fired.
    else this.add(Math.max(this.context.clock.nowMs(), this.store.firedThroughMs), record, input)
  }

  override onWatermark(): void {
    const { watermarkMs } = this
    const matters = this.byEventTime ? this.passesAnEnd(watermarkMs) : watermarkMs === END_OF_TIME
    if (matters) this.workOn(this.followWatermark(watermarkMs))
    else super.onWatermark()
  }

  override get nextClockMs(): number {
    return this.byEventTime ? END_OF_TIME : this.dueMs(this.nextWindowAfter(this.store.firedThroughMs))
  }

  override onClock(nowMs: number): void {
    this.workOn(this.fireThrough(nowMs))
  }

  override snapshot(): PartlyFired[] | undefined {
    const { start, shares = [], next } = this.firing ?? {}
    const identities = shares.slice(0, next).map(({ identity }) => identity)
    if (start !== undefined) this.noteFired(start, identities)
    return this.partlyFired.size > 0 ? [...this.partlyFired] : undefined
  }

  override timeMetrics(): TimeMetrics {
    const { sizeMs } = this.assigner
    const first = this.nextWindowAfter(this.store.firedThroughMs)
    if (!this.byEventTime || first === END_OF_TIME) return {}
    let count = 0
    let looks = 0
    let start = first
    for (; start < END_OF_TIME && looks < SURVEY_LIMIT; start = this.nextWindowAfter(this.dueMs(start))) {
      const keys = new Set<unknown>()
      for (const { shares } of this.slicesOf(start)) {
        for (let i = 0; i < shares.length && looks < SURVEY_LIMIT; i++, looks++) keys.add(shares[i]?.identity)
      }
      count += keys.size
    }
    const more = looks === SURVEY_LIMIT
    return { pending: { kind: 'windows', count, earliestMs: first + sizeMs, ...(more && { more }) } }
  }

  private add(timeMs: number, record: unknown, input: number): Share {
    const { keyOf, accumulation } = this.plan
    const start = alignDown(timeMs, this.sliceMs, this.assigner.offsetMs)
    return this.store.accumulate(start, (keyOf[input] as KeySelector)(record), accumulation, record, input)
  }

  /** Those of the record's windows that have fired, and have not expired, fire again for its key. */
  private addBehindWatermark(timestampMs: number, record: unknown, input: number): void {
    requireTimestamp(timestampMs, 'An event-time window')
    const { sizeMs, slideMs, offsetMs } = this.assigner
    const oldestLive = this.startAfter(this.watermarkMs - this.plan.latenessMs)
    const last = alignDown(timestampMs, slideMs, offsetMs)
    if (last < oldestLive || timestampMs === START_OF_TIME) {
      this.setAsideLate(this.plan.lateOutput, record, timestampMs)
      return
    }
    const { identity, hash } = this.add(timestampMs, record, input)
    const lastFired = Math.min(last, this.startAfter(this.watermarkMs) - slideMs)
    const firstFired = Math.max(oldestLive, this.firstWindowOf(timestampMs))
    if (firstFired > lastFired) return
    // Most slices may be other keys' alone, so they are searched once for all the windows.
    const own = this.store.slices.between(firstFired, lastFired + sizeMs).filter((slice) => slice.find(identity, hash))
    for (let start = lastFired; start >= firstFired; start -= slideMs) {
      const slices = own.filter((slice) => slice.start >= start && slice.start < start + sizeMs)
      const [share] = this.merged(slices, (slice) => [slice.find(identity, hash) as Share])
      this.emit(share as Share, start, 'late')
    }
  }

  /** Whether any window, empty or not, has come to fire or to expire. With a watermark for each record, few do. */
  private passesAnEnd(watermarkMs: number): boolean {
    const { firedThroughMs } = this.store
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
    const { store } = this
    let start = this.nextWindowAfter(store.firedThroughMs)
    for (; start < END_OF_TIME && this.dueMs(start) <= passedMs; start = this.nextWindowAfter(this.dueMs(start))) {
      const shares = this.merged(this.slicesOf(start), (slice) => this.unfired(slice.shares, start))
      const firing = { start, shares, next: 0 }
      this.firing = firing
      while (firing.next < shares.length) {
        firing.next = this.emitUntilBackpressure(shares, firing.next, start)
        if (this.context.backpressure.on) yield
      }
      this.firing = undefined
      store.firedThroughMs = this.dueMs(start)
      // From here on it is their key groups that must say that those keys have fired.
      if (this.partlyFired.has(start))
        for (const slice of this.slicesOf(start)) slice.shares.forEach(store.touch, store)
      this.partlyFired.delete(start)
    }
    store.firedThroughMs = passedMs
    for (const [group, throughMs] of store.restoredThroughMs)
      if (throughMs <= passedMs) store.restoredThroughMs.delete(group)
    for (const partly of this.partlyFired.keys()) if (this.dueMs(partly) <= passedMs) this.partlyFired.delete(partly)
    store.dropBefore(this.startAfter(passedMs - this.plan.latenessMs))
  }

  private noteFired(start: number, identities: Iterable<unknown>): void {
    const fired = this.partlyFired.get(start) ?? new Set()
    for (const identity of identities) fired.add(identity)
    this.partlyFired.set(start, fired)
  }

  /** Leaves out the key groups and the keys for which the window fired before they were restored. */
  private unfired(shares: Share[], start: number): Share[] {
    const { restoredThroughMs } = this.store
    const fired = this.partlyFired.get(start)
    if (restoredThroughMs.size === 0 && !fired) return shares
    return shares.filter(
      ({ group, identity }) =>
        (restoredThroughMs.get(group) ?? START_OF_TIME) < this.dueMs(start) && !fired?.has(identity),
    )
  }

  private slicesOf(start: number): Slice[] {
    return this.store.slices.between(start, start + this.assigner.sizeMs)
  }

  /** One share for each key, from those that `choose` takes of each slice of a window. */
  private merged(slices: Slice[], choose: (slice: Slice) => Share[]): Share[] {
    const first = slices[0] as Slice
    if (this.assigner.sizeMs === this.assigner.slideMs) return choose(first)
    const window = new Slice(first.start)
    for (const slice of slices) for (const share of choose(slice)) this.mergeInto(window, share)
    return window.shares
  }

  private mergeInto(window: Slice, share: Share): void {
    // `merge` may keep or change either argument, and other windows need this slice still.
    const contents = copy(share.contents)
    const held = window.find(share.identity, share.hash)
    if (held) held.contents = this.plan.accumulation.merge?.(held.contents, contents)
    else window.add(share, contents)
  }

  /** Gives the index of the first share that is left. */
  private emitUntilBackpressure(shares: Share[], from: number, start: number): number {
    let next = from
    do this.emit(shares[next++] as Share, start, undefined)
    while (next < shares.length && !this.context.backpressure.on)
    return next
  }

  private emit(share: Share, start: number, firing: WindowFiring | undefined): void {
    const end = start + this.assigner.sizeMs
    // A stored key group says how far its windows have fired.
    this.store.touch(share)
    emitWindow(this, this.plan, { key: share.key, start, end, contents: share.contents, timestampMs: end - 1, firing })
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
    const slice = this.store.slices.firstFrom(start)
    return slice ? Math.max(start, this.firstWindowOf(slice.start)) : END_OF_TIME
  }
}
