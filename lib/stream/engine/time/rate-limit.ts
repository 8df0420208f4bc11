import type { Clock } from './clock.js'

/** How much unused allowance is kept, so that a pause is not followed by a flood. */
const BURST_MS = 250
/** Waking more often than this would only make small batches. */
const STEP_MS = 5

/** A token bucket. */
export class RateLimit {
  private tokens = 1
  private filledAtMs: number

  constructor(
    private readonly perSecond: number,
    private readonly clock: Clock,
  ) {
    this.filledAtMs = clock.nowMs()
  }

  /** When it is next worth asking. */
  get nextMs(): number {
    return this.filledAtMs + Math.max(Math.ceil(((1 - this.tokens) * 1000) / this.perSecond), STEP_MS)
  }

  available(): number {
    const nowMs = this.clock.nowMs()
    const earned = (Math.max(nowMs - this.filledAtMs, 0) * this.perSecond) / 1000
    this.tokens = Math.min(this.tokens + earned, 1 + (BURST_MS * this.perSecond) / 1000)
    this.filledAtMs = nowMs
    return Math.max(Math.floor(this.tokens), 0)
  }

  spend(count: number): void {
    this.tokens -= count
  }
}
