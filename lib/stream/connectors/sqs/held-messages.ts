import { ChangeMessageVisibilityBatchCommand, DeleteMessageBatchCommand } from '@aws-sdk/client-sqs'
import type { TaskContext } from '../../engine/api/task-context.js'
import { sendUntilAccepted } from '../aws/retry-entries.js'
import { inParallel } from '../in-parallel.js'
import { inBatches } from '../messages/batches.js'
import { BATCH_MESSAGES, type SqsQueue } from './queue.js'

/** The messages that a subtask has received and not yet deleted. It keeps them hidden from other readers. */
export class HeldMessages {
  /** When each was last hidden, by receipt handle. */
  private readonly hiddenAtMs = new Map<string, number>()
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly queue: SqsQueue,
    private readonly visibilitySeconds: number,
    private readonly context: TaskContext,
  ) {
    this.schedule()
  }

  get size(): number {
    return this.hiddenAtMs.size
  }

  hold(handles: readonly string[]): void {
    for (const handle of handles) this.hiddenAtMs.set(handle, Date.now())
  }

  /** A handle that SQS calls invalid is of a message that is gone already, or that will be delivered again. */
  async delete(handles: readonly string[]): Promise<void> {
    const { client, QueueUrl } = await this.queue.connect(this.context)
    await inParallel(inBatches(handles, BATCH_MESSAGES), async (batch) => {
      await sendUntilAccepted(batch, this.queue.label, this.context, async (left) => {
        const Entries = left.map((ReceiptHandle, index) => ({ Id: String(index), ReceiptHandle }))
        const { Failed = [] } = await client.send(new DeleteMessageBatchCommand({ QueueUrl, Entries }))
        const retried = Failed.filter(({ SenderFault }) => !SenderFault)
        return { entries: retried.map(({ Id }) => left[Number(Id)] as string), reason: retried[0]?.Code }
      })
      for (const handle of batch) this.hiddenAtMs.delete(handle)
    })
  }

  /** The messages stay hidden, because the next epoch may have to delete them. */
  close(): void {
    clearTimeout(this.timer)
  }

  private schedule(): void {
    if (this.context.signal.aborted) return
    this.timer = setTimeout(() => void this.extend(), (this.visibilitySeconds * 1000) / 6).unref()
  }

  /** Hides again what has used a third of its time. A failure can only cause a duplicate, so the job goes on. */
  private async extend(): Promise<void> {
    const { queue, context, visibilitySeconds: VisibilityTimeout } = this
    const dueMs = Date.now() - (VisibilityTimeout * 1000) / 3
    const due = [...this.hiddenAtMs].flatMap(([handle, atMs]) => (atMs <= dueMs ? [handle] : []))
    try {
      await inParallel(inBatches(due, BATCH_MESSAGES), async (batch) => {
        const { client, QueueUrl } = await queue.connect(context)
        const Entries = batch.map((ReceiptHandle, index) => ({ Id: String(index), ReceiptHandle, VisibilityTimeout }))
        const { Successful = [] } = await client.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries }))
        this.hold(
          Successful.map(({ Id }) => batch[Number(Id)] as string).filter((handle) => this.hiddenAtMs.has(handle)),
        )
      })
    } catch (error) {
      if (!context.signal.aborted) {
        context.warn(
          `Messages of ${queue.label} could not be kept hidden (${(error as Error).name}), and may be read twice.`,
        )
      }
    }
    this.schedule()
  }
}
