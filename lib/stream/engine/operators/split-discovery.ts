import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import type { Split } from '../api/source.js'
import type { SplitTime } from '../time/event-time-assigner.js'
import type { OperatorContext } from './operator.js'

export interface SplitListing {
  splits: readonly Split[]
  /** Those of the splits that ended before this listing began. */
  endedTimes: SplitTime[]
}

/** Lists a running source's splits again, one listing at a time. */
export class SplitDiscovery {
  /** Infinity from the start of a listing until it has been taken. */
  dueMs: number
  private listing: SplitListing | undefined
  private endedTimes: SplitTime[] = []

  constructor(
    private readonly list: () => Promise<readonly Split[]>,
    private readonly everyMs: number,
    private readonly context: OperatorContext,
  ) {
    if (!(everyMs >= 1 && Number.isFinite(everyMs))) {
      throw new InputError(`A source's discoverEveryMs must be at least 1, not ${preview(everyMs)}.`)
    }
    this.dueMs = context.clock.nowMs() + everyMs
  }

  /** `endedTime` comes back with the first listing that begins after this call. */
  look(endedTime?: SplitTime): void {
    if (endedTime) this.endedTimes.push(endedTime)
    if (this.dueMs === Number.POSITIVE_INFINITY) return
    this.dueMs = Number.POSITIVE_INFINITY
    const endedTimes = this.endedTimes.splice(0)
    this.list().then(
      (splits) => {
        this.listing = { splits, endedTimes }
        this.context.wake()
      },
      (error: unknown) => this.context.fail(error),
    )
  }

  take(): SplitListing | undefined {
    const { listing } = this
    if (!listing) return undefined
    this.listing = undefined
    this.dueMs = this.context.clock.nowMs() + this.everyMs
    if (this.endedTimes.length > 0) this.look()
    return listing
  }
}
