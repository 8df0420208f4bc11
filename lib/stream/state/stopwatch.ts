import { performance } from 'node:perf_hooks'

/** Adds up for how long something has held, the present stretch included. */
export class Stopwatch {
  private endedMs = 0
  private sinceMs: number | undefined

  get totalMs(): number {
    return this.endedMs + (this.sinceMs === undefined ? 0 : performance.now() - this.sinceMs)
  }

  set(isRunning: boolean): void {
    if (isRunning === (this.sinceMs !== undefined)) return
    this.endedMs = this.totalMs
    this.sinceMs = isRunning ? performance.now() : undefined
  }
}
