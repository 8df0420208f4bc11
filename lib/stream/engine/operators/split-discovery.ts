import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import type { SplitTime } from '../time/event-time-assigner.js'
import type { OperatorContext } from './operator.js'
import type { Listing } from './split-lister.js'

interface Discovered {
  listing: Listing
  /** Those of the splits that ended before this listing began. */
  endedTimes: SplitTime[]
}

/** Lists a running source's splits again, one listing at a time. */
export class SplitDiscovery {
  /** Infinity from the start of a listing until it has been taken. */
  dueMs: number
  private discovered: Discovered | undefined
  private endedTimes: SplitTime[] = []

  constructor(
    private readonly list: () => Promise<Listing>,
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
      (listing) => {
        this.discovered = { listing, endedTimes }
        this.context.wake()
      },
      (error: unknown) => this.context.fail(error),
    )
  }

  /** False if there is no listing to give to `adopt`. The next begins only once that has returned. */
  take(adopt: (listing: Listing, endedTimes: SplitTime[]) => void): boolean {
    const { discovered } = this
    if (!discovered) return false
    this.discovered = undefined
    adopt(discovered.listing, discovered.endedTimes)
    this.dueMs = this.context.clock.nowMs() + this.everyMs
    if (this.endedTimes.length > 0) this.look()
    return true
  }
}
