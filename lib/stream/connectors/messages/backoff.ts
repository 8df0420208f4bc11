import { setTimeout as sleep } from 'node:timers/promises'

const FIRST_WAIT_MS = 50
const LONGEST_WAIT_MS = 3000
/** After this long with no progress, the job's restart strategy takes over. */
const PATIENCE_MS = 60_000

/** Waits longer after each failure, with jitter, so that subtasks do not retry in step. */
export class Backoff {
  private failures = 0
  private sinceMs = 0

  constructor(private readonly signal: AbortSignal) {}

  get exhausted(): boolean {
    return this.failures > 0 && Date.now() - this.sinceMs > PATIENCE_MS
  }

  async wait(): Promise<void> {
    if (this.failures === 0) this.sinceMs = Date.now()
    const ceilingMs = Math.min(FIRST_WAIT_MS * 2 ** this.failures++, LONGEST_WAIT_MS)
    await sleep(ceilingMs * (0.5 + Math.random() / 2), undefined, { signal: this.signal })
  }

  reset(): void {
    this.failures = 0
  }
}
