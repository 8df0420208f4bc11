import type { Clock } from './clock.js'

/** Times how long a count has stood still. It is as exact as it is asked often, and costs a record nothing. */
export class Silence {
  private count = 0
  private sinceMs: number

  constructor(private readonly clock: Clock) {
    this.sinceMs = clock.nowMs()
  }

  /** `heard` is for something that has news which the count does not show yet. */
  lengthMs(count: number, heard: boolean = false): number {
    const nowMs = this.clock.nowMs()
    if (heard || count !== this.count) this.sinceMs = nowMs
    this.count = count
    return Math.max(0, nowMs - this.sinceMs)
  }
}
