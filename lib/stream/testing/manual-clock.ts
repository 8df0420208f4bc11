import type { Clock } from '../engine/time/clock.js'

/** Processing time that moves only when it is told to. */
export class ManualClock implements Clock {
  private readonly calls = new Set<{ timeMs: number; callback: () => void }>()

  constructor(private currentMs: number) {}

  nowMs(): number {
    return this.currentMs
  }

  callAt(timeMs: number, callback: () => void): () => void {
    const call = { timeMs, callback }
    this.calls.add(call)
    return () => this.calls.delete(call)
  }

  /** Moves to the earliest call and makes it, or to the limit if none is due by then, and then returns false. */
  step(limitMs: number): boolean {
    const dueMs = Math.min(...Array.from(this.calls, (call) => call.timeMs))
    this.currentMs = Math.max(this.currentMs, Math.min(dueMs, limitMs))
    for (const call of [...this.calls]) if (call.timeMs <= this.currentMs && this.calls.delete(call)) call.callback()
    return dueMs <= limitMs
  }
}
