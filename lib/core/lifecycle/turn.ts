import { type Effect, subjectOf } from './messages.js'
import type { Application, Job, TimelineEntry } from './model.js'

/** A queue delays a message by whole seconds, so a timer fires up to this much late. */
export const TIMER_GRAIN_MS = 1000

/** One step in the making: a private copy of the state, and the effects and timers that have come up so far. */
export class Turn {
  private readonly effects = new Map<string, Effect>()
  private readonly entries: TimelineEntry[] = []
  private wakeByMs = Number.POSITIVE_INFINITY

  constructor(
    readonly application: Application,
    readonly nowMs: number,
  ) {}

  emit(effect: Effect): void {
    this.effects.set(subjectOf(effect), effect)
  }

  /** Adds to the timeline. */
  note(step: string, message: string, job?: Job): void {
    const sequence = ++this.application.timelineLength
    this.entries.push({ sequence, timeMs: this.nowMs, step, message, jobId: job?.id })
  }

  /** Whether the time has come. If not, a tick will follow when it has. */
  due(atMs: number): boolean {
    if (atMs <= this.nowMs) return true
    this.wakeBy(atMs)
    return false
  }

  wakeBy(atMs: number): void {
    this.wakeByMs = Math.min(this.wakeByMs, atMs)
  }

  /** Sets a timer only if none is on its way that is soon enough, so ticks do not multiply. */
  finish(): Effect[] {
    const { application, nowMs, wakeByMs, entries } = this
    if (application.wakeAtMs !== undefined && application.wakeAtMs <= nowMs) application.wakeAtMs = undefined
    const expectedMs = application.wakeAtMs ?? Number.POSITIVE_INFINITY
    if (Number.isFinite(wakeByMs) && wakeByMs + TIMER_GRAIN_MS <= expectedMs) {
      application.wakeAtMs = nowMs + Math.ceil((wakeByMs - nowMs) / TIMER_GRAIN_MS) * TIMER_GRAIN_MS
      this.emit({ type: 'wake', atMs: application.wakeAtMs })
    }
    if (entries.length > 0) this.emit({ type: 'record', entries })
    return [...this.effects.values()]
  }
}
