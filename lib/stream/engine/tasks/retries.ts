import type { RetriedCall } from '../../../core/protocol/report.js'
import type { Clock } from '../time/clock.js'

const REASON_CHARS = 400

/** The calls that an operator says it is trying again. */
export class Retries {
  /** The oldest first. */
  private readonly open = new Set<{ reason: string; sinceMs: number }>()

  constructor(private readonly clock: Clock) {}

  /** Gives the function that ends it. */
  begin(reason: string): () => void {
    const retry = { reason: String(reason).slice(0, REASON_CHARS), sinceMs: this.clock.nowMs() }
    this.open.add(retry)
    return () => void this.open.delete(retry)
  }

  get longest(): RetriedCall | undefined {
    const [oldest] = this.open
    return oldest && { reason: oldest.reason, forMs: this.clock.nowMs() - oldest.sinceMs }
  }
}
