import { performance } from 'node:perf_hooks'
import type { Backpressure } from '../engine/backpressure.js'

/** Holds a task's input back, as a full output does, and adds up for how long. */
export class Stall {
  private readonly setFull: (full: boolean) => void
  private endedMs = 0
  private sinceMs: number | undefined

  constructor(backpressure: Backpressure) {
    this.setFull = backpressure.addOutput()
  }

  get totalMs(): number {
    return this.endedMs + (this.sinceMs === undefined ? 0 : performance.now() - this.sinceMs)
  }

  set(isStalled: boolean): void {
    if (isStalled === (this.sinceMs !== undefined)) return
    this.endedMs = this.totalMs
    this.sinceMs = isStalled ? performance.now() : undefined
    this.setFull(isStalled)
  }
}
