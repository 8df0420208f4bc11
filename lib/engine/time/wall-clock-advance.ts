/** What a checkpoint holds of it, so that a quiet spell goes on across a handover. */
export interface StoredAdvance {
  advancedToMs: number
}

/** Where event time would be, had it kept the wall clock's pace since the input fell silent. */
export class WallClockAdvance {
  private reachedMs = Number.NEGATIVE_INFINITY
  private records = 0
  private quietMs = 0
  /** Event time less wall-clock time. Set while time is being advanced. */
  private offsetMs: number | undefined

  constructor(
    private readonly afterMs: number,
    private readonly intervalMs: number,
  ) {}

  restore(stored: StoredAdvance[]): void {
    this.reachedMs = Math.max(this.reachedMs, ...stored.map(({ advancedToMs }) => advancedToMs))
  }

  snapshot(): StoredAdvance[] {
    return Number.isFinite(this.reachedMs) ? [{ advancedToMs: this.reachedMs }] : []
  }

  /** Gives the watermark to move to, once `records` has stood still for long enough and time has a place to start. */
  tick(nowMs: number, records: number, watermarkMs: number): number | undefined {
    this.quietMs = records === this.records ? this.quietMs + this.intervalMs : 0
    this.records = records
    const fromMs = Math.max(watermarkMs, this.reachedMs)
    if (this.quietMs <= this.afterMs || !Number.isFinite(fromMs)) {
      this.offsetMs = undefined
      return undefined
    }
    this.offsetMs ??= fromMs + this.quietMs - nowMs
    this.reachedMs = Math.max(fromMs, nowMs + this.offsetMs)
    return this.reachedMs
  }
}
