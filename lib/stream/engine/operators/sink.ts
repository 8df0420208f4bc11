import { copy } from '../../../core/codec/copy.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import type { Sink, SinkWriter } from '../api/sink.js'
import { isEncodingSink } from '../encoding-sink.js'
import { publicTimestamp } from '../time/watermark.js'
import { Operator, type OperatorContext } from './operator.js'

interface PendingTransaction {
  checkpointId: number
  transaction: unknown
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function'
}

/** Writes in order, and commits in two phases: transactions go into the checkpoint, and out once it is complete. */
export class SinkOperator extends Operator {
  override readonly encodes: boolean
  private writer: SinkWriter<unknown, unknown> | undefined
  private pending: PendingTransaction[] = []
  private writing = false
  private readonly setFull = this.context.backpressure.addOutput()

  constructor(
    context: OperatorContext,
    private readonly sink: Sink<unknown>,
  ) {
    super(context)
    this.encodes = isEncodingSink(sink)
  }

  override async open(states: unknown[]): Promise<void> {
    const { task } = this.context
    if (task.subtask === 0) {
      const restored = (states as PendingTransaction[][]).flat()
      for (const { transaction } of restored) await this.sink.commit?.(transaction, task)
      await this.sink.discardAbandoned?.(task)
    }
    this.writer = await this.sink.open(task)
  }

  process(record: unknown, timestampMs: number): void {
    const written = this.writer?.write(record, publicTimestamp(timestampMs))
    if (isThenable(written)) void this.awaitWrite(written, record)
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
    if (transaction !== undefined) this.pending.push({ checkpointId, transaction: copy(transaction) })
    const heldBack = this.writer?.heldBack?.()
    return heldBack === undefined ? this.pending : [...this.pending, { checkpointId, transaction: heldBack }]
  }

  override async commit(checkpointId: number, last: boolean): Promise<void> {
    const { task } = this.context
    for (const complete of this.pending.filter((pending) => pending.checkpointId <= checkpointId)) {
      await this.sink.commit?.(complete.transaction, task)
      this.pending = this.pending.filter((pending) => pending !== complete)
    }
    // A worker that was frozen may have left something since the start.
    if (last && task.subtask === 0) await this.sink.discardAbandoned?.(task)
  }

  override close(): unknown {
    return this.writer?.close?.()
  }

  private async awaitWrite(written: PromiseLike<unknown>, record: unknown): Promise<void> {
    this.writing = true
    this.setFull(true)
    try {
      await written
      this.writing = false
      this.setFull(false)
      this.context.takeMore()
    } catch (error) {
      this.context.fail(error, { record })
    }
  }
}
