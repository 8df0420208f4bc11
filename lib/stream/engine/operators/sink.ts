import { copy } from '../../../core/codec/copy.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { SinkWriter } from '../api/sink.js'
import { type JournalingSink, type JournalPlace, openJournal } from '../commit-journal.js'
import { isEncodingSink } from '../encoding-sink.js'
import { publicTimestamp } from '../time/watermark.js'
import { Operator, type OperatorContext } from './operator.js'

interface PendingTransaction {
  checkpointId: number
  transaction: unknown
  /** The first release stored none. */
  journal?: JournalPlace
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function'
}

/** Writes in order, and commits in two phases: transactions go into the checkpoint, and out once it is complete. */
export class SinkOperator extends Operator {
  override readonly encodes: boolean
  private writer: SinkWriter<unknown, unknown> | undefined
  private pending: PendingTransaction[] = []
  private committing: Promise<unknown> | undefined
  private writing = false
  private written = 0
  private awaited: number | undefined
  private readonly setFull = this.context.backpressure.addOutput()

  constructor(
    context: OperatorContext,
    private readonly sink: JournalingSink<unknown>,
  ) {
    super(context)
    this.encodes = isEncodingSink(sink)
  }

  override async open(states: unknown[]): Promise<void> {
    const { task } = this.context
    if (task.subtask === 0) {
      const restored = states as PendingTransaction[][]
      const commitInOrder = async (transactions: PendingTransaction[]): Promise<void> => {
        for (const pending of transactions) await this.commitOne(pending, true)
      }
      await Promise.all((this.sink.commitsConcurrently ? restored : [restored.flat()]).map(commitInOrder))
      await this.sink.discardAbandoned?.(task)
    }
    this.writer = await this.sink.open(task)
  }

  process(record: unknown, timestampMs: number): void {
    const written = this.writer?.write(record, publicTimestamp(timestampMs))
    if (isThenable(written)) void this.awaitWrite(written, record)
    else this.written++
  }

  /** If some writes are awaited, the others only filled a batch. */
  override get answered(): number {
    return this.awaited ?? this.written
  }

  override get full(): boolean {
    return this.writing
  }

  override get busy(): boolean {
    return this.writing
  }

  override async snapshot(request: CheckpointRequest): Promise<PendingTransaction[] | undefined> {
    const { id: checkpointId, purpose, savepointPrefix } = request
    // A savepoint may be restored while this job runs on, so the two must have nothing unpublished in common.
    const transaction = await this.writer?.flush?.(
      checkpointId,
      purpose !== 'periodic' || savepointPrefix !== undefined,
    )
    if (!this.sink.commit) return undefined
    const { subtask } = this.context.task
    const entry = (transaction: unknown, position: number): PendingTransaction => ({
      checkpointId,
      transaction,
      journal: { subtask, position, savepointPrefixes: [] },
    })
    // A commit that is under way notes nothing in this savepoint, so the savepoint must not hold its transaction.
    while (savepointPrefix !== undefined && this.committing) await this.committing
    if (transaction !== undefined) this.pending.push(entry(copy(transaction), 2 * checkpointId))
    if (savepointPrefix !== undefined) {
      for (const { journal } of this.pending) journal?.savepointPrefixes.push(savepointPrefix)
    }
    const heldBack = this.writer?.heldBack?.()
    return heldBack === undefined ? this.pending : [...this.pending, entry(heldBack, 2 * checkpointId + 1)]
  }

  override async commit(checkpointId: number, last: boolean): Promise<void> {
    const { task } = this.context
    for (const complete of this.pending.filter((pending) => pending.checkpointId <= checkpointId)) {
      this.committing = this.commitOne(complete, false).then(() => {
        this.pending = this.pending.filter((pending) => pending !== complete)
        this.committing = undefined
      })
      await this.committing
    }
    // A worker that was frozen may have left something since the start.
    if (last && task.subtask === 0) await this.sink.discardAbandoned?.(task)
  }

  override close(): unknown {
    return this.writer?.close?.()
  }

  private async commitOne({ transaction, journal }: PendingTransaction, isRepeat: boolean): Promise<void> {
    const { task, host } = this.context
    await this.sink.commit?.(transaction, task, journal && openJournal(host, task.uid, journal, isRepeat))
  }

  private async awaitWrite(written: PromiseLike<unknown>, record: unknown): Promise<void> {
    this.writing = true
    this.awaited ??= 0
    this.setFull(true)
    try {
      await written
      this.awaited++
      this.writing = false
      this.setFull(false)
      this.context.takeMore()
    } catch (error) {
      this.context.fail(error, { record })
    }
  }
}
