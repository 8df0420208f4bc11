import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import { InputError } from '../../../core/protocol/failure.js'
import { fromHost, preview } from '../../failure.js'
import type { Source, Split } from '../api/source.js'
import type { TaskContext } from '../api/task-context.js'
import type { SplitTime } from '../time/event-time-assigner.js'
import type { OperatorContext } from './operator.js'

export interface SplitListing {
  splits: readonly Split[]
  /** Those of the splits that ended before this listing began. */
  endedTimes: SplitTime[]
}

async function listSplits(source: Source<unknown>, task: TaskContext): Promise<readonly Split[]> {
  const splits = (await source.splits?.(task)) ?? [{ id: 'all' }]
  const ids = new Set<string>()
  for (const split of splits) {
    if (typeof split?.id !== 'string' || ids.has(split.id)) {
      throw new InputError(`Each split needs a string id of its own, but the source listed ${preview(split)}.`)
    }
    ids.add(split.id)
  }
  return splits
}

/** Subtasks may list at different moments, so at a start they all take the first list that any of them made. */
export async function agreeOnSplits(
  source: Source<unknown>,
  { task, host }: OperatorContext,
): Promise<readonly Split[]> {
  const splits = await listSplits(source, task)
  if (task.parallelism === 1) return splits
  const name = `splits-${encodeURIComponent(task.uid)}`
  return decodeValues(await fromHost(host.agree(name, encodeValues(splits)))) as Split[]
}

/** Lists a running source's splits again, one listing at a time. */
export class SplitDiscovery {
  /** Infinity from the start of a listing until it has been taken. */
  dueMs: number
  private listing: SplitListing | undefined
  private endedTimes: SplitTime[] = []

  constructor(
    private readonly source: Source<unknown>,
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
    listSplits(this.source, this.context.task).then(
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
