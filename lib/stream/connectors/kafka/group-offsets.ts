import { setTimeout as sleep } from 'node:timers/promises'
import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { callPatiently, hasProtocolError } from './client.js'
import type { Cluster } from './cluster.js'
import type { PartitionOffset } from './group-requests.js'
import type { KafkaClusterOptions } from './options.js'

/** How long a checkpoint waits for the commit, which then goes on beside the job. */
const WAIT_MS = 10_000
/** A broker forgets the offsets of a group with no members, by default a week after they were committed. */
const RENEW_MS = 3600_000

/** Tells a consumer group how far the job's checkpoints have come. Only lag tools read that, so no failure stops the job. */
export class GroupOffsets {
  private readonly waiting = new Map<string, PartitionOffset>()
  private readonly committed = new Map<string, { offset: bigint; atMs: number }>()
  private committing = false

  constructor(
    private readonly group: string,
    private readonly cluster: Cluster,
    private readonly options: KafkaClusterOptions,
    private readonly context: TaskContext,
  ) {}

  /** Of a partition's offsets, the last counts. */
  async commit(offsets: PartitionOffset[]): Promise<void> {
    for (const each of offsets) this.waiting.set(`${each.topic}/${each.partition}`, each)
    if (this.committing) return
    const waited = new AbortController()
    await Promise.race([this.commitWaiting(), sleep(WAIT_MS, undefined, { signal: waited.signal })])
    waited.abort()
  }

  private due(): [id: string, PartitionOffset][] {
    return [...this.waiting].filter(([id, { offset }]) => {
      const last = this.committed.get(id)
      return last?.offset !== offset || Date.now() - last.atMs > RENEW_MS
    })
  }

  /** What fails stays due, and is tried again after the next checkpoint. */
  private async commitWaiting(): Promise<void> {
    const { group, options, context } = this
    this.committing = true
    try {
      while (this.due().length > 0) await callPatiently(context, options, () => this.commitDue())
    } catch (error) {
      if (context.signal.aborted) return
      context.warn(
        `Offsets were not committed to group "${group}", so its lag is out of date. ${(error as Error).message}`,
      )
    } finally {
      this.committing = false
    }
  }

  private async commitDue(): Promise<void> {
    const due = this.due()
    if (due.length === 0) return
    try {
      await this.cluster.commit(
        this.group,
        due.map(([, offset]) => offset),
      )
    } catch (error) {
      if (!hasProtocolError(error, 'UNKNOWN_MEMBER_ID')) throw error
      throw new InputError('The group has consumers of its own. Give the job a group that nothing else uses.')
    }
    for (const [id, { offset }] of due) this.committed.set(id, { offset, atMs: Date.now() })
  }
}
