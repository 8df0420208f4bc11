import type { Backpressure } from '../backpressure.js'

/** How often the counter of ticks must rise. A slice lasts between one and two, which no ordinary turn does. */
export const TICK_MS = 50

/**
 * Cuts a task's turn short between any two records, so that code which blocks the thread keeps a barrier waiting for one
 * call only. Reading a clock would take longer than most operators do, so another thread counts ticks in shared memory.
 */
export class TimeSlice {
  private startTick = 0
  private readonly setFull: (full: boolean) => void

  constructor(
    private readonly ticks: Int32Array,
    backpressure: Backpressure,
  ) {
    this.setFull = backpressure.addOutput()
  }

  get spent(): boolean {
    return (((this.ticks[0] as number) - this.startTick) | 0) > 1
  }

  renew(): void {
    this.startTick = this.ticks[0] as number
    this.setFull(false)
  }

  /** Stops whatever emits, as a full output would, until the slice is renewed. */
  interrupt(): void {
    this.setFull(true)
  }
}
