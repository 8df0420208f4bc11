/** Records may have piled up while the job was stopped, so an input gets this long to show them. */
export const RESTART_GRACE_MS = 60_000

/** What a checkpoint holds of it, so that a quiet spell goes on across a handover. */
export interface StoredAdvance {
  advancedToMs: number
  quietMs: number
  /** Whether `advancedToMs` includes that quiet spell. */
  advancing: boolean
}

/** Where event time would be, had it kept the wall clock's pace since the input fell silent. */
export class WallClockAdvance {
  private reachedMs = Number.NEGATIVE_INFINITY
  private records = 0
  private quietMs = 0
  /** The part of `quietMs` that an earlier epoch has moved time by. */
  private spentMs = 0
  /** Event time less wall-clock time. Set while time is being advanced. */
  private offsetMs: number | undefined

  constructor(
    private readonly afterMs: number,
    private readonly intervalMs: number,
  ) {}

  restore(stored: StoredAdvance[]): void {
    if (stored.length === 0) return
    this.reachedMs = Math.max(...stored.map(({ advancedToMs }) => advancedToMs))
    this.quietMs = Math.max(Math.min(this.afterMs - RESTART_GRACE_MS, ...stored.map(({ quietMs }) => quietMs)), 0)
    if (stored.some(({ advancing }) => advancing)) this.spentMs = this.quietMs
  }

  snapshot(): StoredAdvance[] {
    const { reachedMs, quietMs, offsetMs, spentMs } = this
    const advancing = offsetMs !== undefined || spentMs > 0
    return Number.isFinite(reachedMs) ? [{ advancedToMs: reachedMs, quietMs, advancing }] : []
  }

  /** Gives the watermark to move to, once `records` has stood still for long enough and time has a place to start. */
  tick(nowMs: number, records: number, watermarkMs: number): number | undefined {
    this.quietMs = records === this.records ? this.quietMs + this.intervalMs : 0
    if (this.quietMs === 0) this.spentMs = 0
    this.records = records
    this.reachedMs = Math.max(watermarkMs, this.reachedMs)
    const fromMs = this.reachedMs
    if (this.quietMs <= this.afterMs || !Number.isFinite(fromMs)) {
      this.offsetMs = undefined
      return undefined
    }
    this.offsetMs ??= fromMs + this.quietMs - this.spentMs - nowMs
    this.reachedMs = Math.max(fromMs, nowMs + this.offsetMs)
    return this.reachedMs
  }
}
