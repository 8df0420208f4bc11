import { copy } from '../../../core/codec/copy.js'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import type { Cell } from '../../state/cache/cell.js'
import { formOf, migrationWithin } from '../../state/migration.js'
import type { TimeDomain, TriggerAction, TriggerContext, WindowFiring } from '../api/windows.js'
import type { KeySelector } from '../keys.js'
import { KeyedOperator, requireTimestamp } from '../operators/keyed.js'
import type { OperatorContext, TimeMetrics } from '../operators/operator.js'
import { insertAt, lowerBound, removeAt } from '../sorted.js'
import { NO_TIMERS } from '../time/timer-queue.js'
import { END_OF_TIME, publicTimestamp, START_OF_TIME } from '../time/watermark.js'
import { synchronous } from '../user-functions.js'
import { alignDown, refuseEndOfTime } from './arithmetic.js'
import { type Pane, PaneContents } from './pane-contents.js'
import { emitWindow, storedIn, type WindowPlan } from './window-plan.js'

const NO_PANES: Pane[] = []
const noPanes = (): Pane[] => NO_PANES
const startOf = (pane: Pane): number => pane.start
const endOf = (pane: Pane): number => pane.end
const convertContents = (panes: Pane[], convert: (contents: unknown) => unknown): Pane[] =>
  panes.map((pane) => (pane.filled && pane.apart === undefined ? { ...pane, contents: convert(pane.contents) } : pane))

/** Every kind of window, under any trigger, with Flink's rules for firing, merging and lateness. */
export class WindowOperator extends KeyedOperator<Pane[], Pane> {
  override readonly keyOf: KeySelector[]
  private readonly plan: WindowPlan
  private readonly contents: PaneContents
  /** Undefined for count and global windows. */
  private readonly time: TimeDomain | undefined
  private readonly triggerContext: TriggerContext<unknown>
  private cell!: Cell<Pane[]>
  private pane!: Pane

  constructor(context: OperatorContext, plan: WindowPlan) {
    super(context, { form: formOf(migrationWithin(plan.migration, convertContents)) })
    this.keyOf = plan.keyOf
    this.plan = storedIn(this.store, plan)
    this.contents = new PaneContents(this.store, formOf(plan.migration))
    this.time = 'time' in plan.assigner ? plan.assigner.time : undefined
    const operator = this
    this.triggerContext = {
      time: this.time ?? 'event',
      get window() {
        return { start: operator.pane.start, end: operator.pane.end }
      },
      get watermarkMs() {
        return operator.watermarkMs
      },
      get state() {
        return operator.pane.trigger
      },
      set state(state) {
        operator.pane.trigger = state
      },
      timers: this.timersOf(
        () => this.cell,
        () => this.pane,
      ),
      nowMs: () => context.clock.nowMs(),
    }
  }

  process(record: unknown, timestampMs: number, input: number): void {
    const { keyOf, latenessMs, lateOutput } = this.plan
    if (this.time === 'event') requireTimestamp(timestampMs, 'An event-time window')
    this.cell = this.store.cellOf((keyOf[input] as KeySelector)(record), noPanes, input)
    const open = this.plan.firesOnWatermark ? this.onlyOpenSession(timestampMs) : undefined
    if (open) {
      this.accumulate(open, record, input)
      return
    }
    const panes = this.panesFor(this.time === 'processing' ? this.context.clock.nowMs() : timestampMs)
    // Each window may change its record, so all but the last get a copy.
    for (let i = 0; i < panes.length; i++) {
      this.add(panes[i] as Pane, i < panes.length - 1 ? copy(record) : record, timestampMs, input)
    }
    if (panes.length === 0 && timestampMs + latenessMs <= this.watermarkMs && this.time === 'event') {
      this.setAsideLate(lateOutput, record, timestampMs)
    }
    if (this.cell.value.length === 0) this.store.remove(this.cell)
  }

  override timeMetrics(): TimeMetrics {
    if (this.time !== 'event') return {}
    return this.survey('windows', (panes) =>
      panes.filter(({ filled, end }) => filled && end - 1 > this.watermarkMs).map(endOf),
    )
  }

  protected timerOwners(panes: Pane[]): Pane[] {
    return panes
  }

  protected onTimer(cell: Cell<Pane[]>, pane: Pane, timeMs: number, domain: TimeDomain): void {
    const { trigger } = this.plan
    this.cell = cell
    this.pane = pane
    if (this.plan.firesOnWatermark && timeMs < pane.end - 1) {
      // The session has grown since this timer was set.
      this.eventTimers.set(cell, pane, pane.end - 1)
      this.eventTimers.set(cell, pane, this.expiryMs(pane.end))
      return
    }
    const action =
      domain === 'event'
        ? trigger.onEventTime?.(timeMs, this.triggerContext)
        : trigger.onProcessingTime?.(timeMs, this.triggerContext)
    this.act(action, domain === 'event' ? timeMs : this.watermarkMs, false)
    const expired = domain === (this.time ?? 'event') && timeMs === this.expiryMs(pane.end)
    if (expired || this.isSpent(pane)) this.drop(pane)
    if (cell.value.length === 0) this.store.remove(cell)
  }

  /** Only processing-time windows are left by now. Flink would drop their records. */
  protected override *flushAtEnd(): Generator<void> {
    for (const cell of this.store.cells()) {
      if (cell) this.flush(cell)
      if (this.context.shouldPause()) yield
    }
  }

  private flush(cell: Cell<Pane[]>): void {
    this.cell = cell
    for (const pane of [...cell.value]) {
      if (pane.filled) this.emit(pane, undefined)
      this.drop(pane)
    }
    this.store.remove(cell)
  }

  /**
   * The common case: the record belongs to one session, which has its timer and has not fired, so the trigger has
   * nothing to say. The session grows to hold the record, and its timers catch up when they fire.
   */
  private onlyOpenSession(timeMs: number): Pane | undefined {
    const { assigner } = this.plan
    if (assigner.kind !== 'session') return undefined
    const panes = this.cell.value
    let index = panes.length - 1
    if (index >= 0 && (panes[index] as Pane).start > timeMs) index = lowerBound(panes, timeMs + 1, startOf) - 1
    if (index < 0) return undefined
    const pane = panes[index] as Pane
    if (timeMs >= pane.end || pane.end - 1 <= this.watermarkMs) return undefined
    const end = timeMs + assigner.gapMs
    if (index + 1 < panes.length && (panes[index + 1] as Pane).start <= end) return undefined
    if (end > pane.end) pane.end = end
    return pane
  }

  /** The live windows that a time falls in, which are opened or merged as needed. */
  private panesFor(timeMs: number): Pane[] {
    const { assigner } = this.plan
    if (assigner.kind === 'session') return this.sessionFor(timeMs, timeMs + assigner.gapMs)
    if (assigner.kind !== 'sliding') return [this.paneAt(START_OF_TIME, END_OF_TIME)]
    refuseEndOfTime(timeMs)
    const { sizeMs, slideMs, offsetMs } = assigner
    const panes: Pane[] = []
    for (let start = alignDown(timeMs, slideMs, offsetMs); start > timeMs - sizeMs; start -= slideMs) {
      if (this.isExpired(start + sizeMs)) break
      panes.push(this.paneAt(start, start + sizeMs))
    }
    return panes
  }

  private paneAt(start: number, end: number): Pane {
    const panes = this.cell.value
    const index = lowerBound(panes, start, startOf)
    if (index < panes.length && (panes[index] as Pane).start === start) return panes[index] as Pane
    const pane: Pane = {
      start,
      end,
      filled: false,
      contents: undefined,
      trigger: undefined,
      latestMs: Number.NaN,
      eventTimers: NO_TIMERS,
      processingTimers: NO_TIMERS,
    }
    // An array that is pushed to makes room for 17, and most keys have one window.
    if (panes.length === 0) this.cell.value = [pane]
    else insertAt(panes, index, pane)
    return pane
  }

  /** Merges first and tests for lateness after, so an old record can still join a live session. */
  private sessionFor(start: number, end: number): Pane[] {
    const panes = this.cell.value
    const index = lowerBound(panes, start, endOf)
    const session = panes[index]
    if (!session || session.start > end) return this.isExpired(end) ? [] : [this.paneAt(start, end)]
    if (session.start <= start && session.end >= end) return [session]

    const absorbed = panes.splice(index + 1, lowerBound(panes, end + 1, startOf) - index - 1)
    const { contents } = this
    const triggerStates = [session.trigger]
    for (const other of absorbed) {
      triggerStates.push(other.trigger)
      session.end = other.end
      this.cancelTimers(other)
      if (!other.filled) continue
      const theirs = contents.get(other)
      const merged = session.filled ? this.plan.accumulation.merge?.(contents.get(session), theirs) : theirs
      contents.set(session, merged, panes.length)
      contents.clear(other)
    }
    session.start = Math.min(session.start, start)
    session.end = Math.max(session.end, end)
    session.trigger = undefined
    this.cancelTimers(session)
    this.pane = session
    this.plan.trigger.onMerge?.(triggerStates, this.triggerContext)
    return [session]
  }

  private add(pane: Pane, record: unknown, timestampMs: number, input: number): void {
    const { trigger } = this.plan
    this.pane = pane
    this.accumulate(pane, record, input)
    pane.latestMs = timestampMs
    this.act(trigger.onRecord(record, publicTimestamp(timestampMs), this.triggerContext), this.watermarkMs, true)
    if (this.isSpent(pane)) this.drop(pane)
    else this.expiryTimers().set(this.cell, pane, this.expiryMs(pane.end))
  }

  private accumulate(pane: Pane, record: unknown, input: number): void {
    const { contents, plan } = this
    const next = pane.filled
      ? plan.accumulation.add(contents.get(pane), record, input)
      : plan.accumulation.first(record, input)
    contents.set(pane, next, this.cell.value.length)
  }

  private purge(pane: Pane): void {
    if (pane.filled) this.plan.accumulation.drop?.(this.contents.get(pane))
    this.contents.clear(pane)
  }

  /** For a timer, `eventTimeMs` is its own time, so that a firing is named the same however far the watermark leapt. */
  private act(action: TriggerAction, eventTimeMs: number, byRecord: boolean): void {
    if (action === undefined) return
    if (action !== 'fire' && action !== 'purge' && action !== 'fire-and-purge') {
      synchronous(action, 'A trigger')
      throw new InputError(`A trigger returns 'fire', 'purge', 'fire-and-purge' or nothing, not ${preview(action)}.`)
    }
    const { pane } = this
    if (action !== 'purge' && pane.filled) this.emit(pane, this.firingOf(pane, eventTimeMs, byRecord))
    if (action !== 'fire') this.purge(pane)
  }

  private firingOf({ end }: Pane, eventTimeMs: number, byRecord: boolean): WindowFiring | undefined {
    if (this.time === 'processing') return this.context.clock.nowMs() < end ? 'early' : undefined
    if (this.time === undefined) return undefined
    return eventTimeMs < end - 1 ? 'early' : byRecord ? 'late' : undefined
  }

  private emit(pane: Pane, firing: WindowFiring | undefined): void {
    const { start, end, latestMs } = pane
    const contents = this.contents.get(pane)
    const timestampMs = this.time === undefined ? latestMs : end - 1
    emitWindow(this, this.plan, { key: this.cell.key, start, end, contents, timestampMs, firing })
  }

  private expiryTimers(): typeof this.eventTimers {
    return this.time === 'processing' ? this.processingTimers : this.eventTimers
  }

  private expiryMs(end: number): number {
    return this.time === 'event' ? end - 1 + this.plan.latenessMs : end
  }

  private isExpired(end: number): boolean {
    return this.time === 'event' && this.expiryMs(end) <= this.watermarkMs
  }

  /** A window with no end would otherwise stay for every key ever seen. */
  private isSpent(pane: Pane): boolean {
    if (this.time !== undefined || pane.filled || pane.trigger !== undefined) return false
    return pane.processingTimers.length === 0 && pane.eventTimers.every((timeMs) => timeMs === END_OF_TIME)
  }

  private drop(pane: Pane): void {
    this.cancelTimers(pane)
    this.purge(pane)
    removeAt(this.cell.value, lowerBound(this.cell.value, pane.start, startOf))
  }
}
