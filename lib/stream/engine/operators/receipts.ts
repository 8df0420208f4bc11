import { copy } from '../../../core/codec/copy.js'
import type { Source } from '../api/source.js'
import type { TaskContext } from '../api/task-context.js'

export interface StoredReceipts {
  checkpointId: number
  receipts: unknown[]
}

/** Keeps the receipts of a source's batches in checkpoints, until they have been acknowledged. */
export class Receipts {
  private sinceCheckpoint: unknown[] = []
  private pending: StoredReceipts[] = []

  constructor(
    private readonly source: Source<unknown>,
    private readonly task: TaskContext,
  ) {}

  async restore(stored: StoredReceipts[]): Promise<void> {
    if (this.task.subtask === 0) await this.hand(stored)
  }

  add(receipt: unknown): void {
    this.sinceCheckpoint.push(copy(receipt))
  }

  snapshot(checkpointId: number): StoredReceipts[] {
    if (this.sinceCheckpoint.length > 0) this.pending.push({ checkpointId, receipts: this.sinceCheckpoint })
    this.sinceCheckpoint = []
    return [...this.pending]
  }

  async acknowledge(checkpointId: number): Promise<void> {
    await this.hand(this.pending.filter((stored) => stored.checkpointId <= checkpointId))
    this.pending = this.pending.filter((stored) => stored.checkpointId > checkpointId)
  }

  private async hand(stored: StoredReceipts[]): Promise<void> {
    const receipts = stored.flatMap((each) => each.receipts)
    if (receipts.length > 0) await this.source.acknowledge?.(receipts, this.task)
  }
}
