/** Processing time. Tests put their own in its place. */
export interface Clock {
  nowMs(): number
  /** Returns a function that cancels the call. */
  callAt(timeMs: number, callback: () => void): () => void
}

/** `setTimeout` fires at once beyond 2³¹ ms, so callers are woken early and look at the time again. */
const LONGEST_WAIT_MS = 3_600_000

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  callAt(timeMs, callback) {
    const timer = setTimeout(callback, Math.min(Math.max(timeMs - Date.now(), 0), LONGEST_WAIT_MS))
    return () => clearTimeout(timer)
  },
}
