import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Invoke } from './resident-function.js'
import type { Services } from './services.js'
import type { ReceivedMessage } from './sqs.js'
import { ACCOUNT_ID, type QueueTrigger, queueArn, REGION } from './stack.js'

/** Enough that one slow batch holds up no other application, and that handlers race as they do on Lambda. */
const POLLERS = 3

function toRecord(queue: string, message: ReceivedMessage): object {
  return {
    messageId: message.id,
    receiptHandle: message.receipt,
    body: message.body,
    attributes: {
      ApproximateReceiveCount: String(message.receiveCount),
      SentTimestamp: String(message.sentAtMs),
      SenderId: ACCOUNT_ID,
      ApproximateFirstReceiveTimestamp: String(message.firstReceivedAtMs),
    },
    messageAttributes: {},
    md5OfBody: message.md5OfBody,
    eventSource: 'aws:sqs',
    eventSourceARN: queueArn(queue),
    awsRegion: REGION,
  }
}

/** As on Lambda, naming a message that is not in the batch fails the whole batch. */
function succeeded(batch: ReceivedMessage[], result: unknown): ReceivedMessage[] {
  const failures = (result as { batchItemFailures?: { itemIdentifier?: string }[] } | undefined)?.batchItemFailures
  const failed = (failures ?? []).map((failure) => failure.itemIdentifier)
  if (!failed.every((failedId) => batch.some(({ id }) => id === failedId))) return []
  return batch.filter(({ id }) => !failed.includes(id))
}

/** An SQS event source mapping. What fails stays in the queue, and comes back after its visibility time-out. */
export function pollQueue(
  services: Pick<Services, 'queue' | 'count'>,
  trigger: QueueTrigger,
  invoke: Invoke,
  signal: AbortSignal,
): void {
  const queue = services.queue(trigger.queue)
  const deliver = async (batch: ReceivedMessage[]): Promise<void> => {
    services.count('sqs:ReceiveMessage')
    const result = await invoke({ Records: batch.map((message) => toRecord(trigger.queue, message)) })
    const done = trigger.reportsItemFailures ? succeeded(batch, result) : batch
    if (done.length > 0) services.count('sqs:DeleteMessageBatch')
    for (const { receipt } of done) queue.delete(receipt)
  }
  const poll = async (): Promise<void> => {
    while (!signal.aborted) {
      try {
        const batch = queue.receive(trigger.batchSize)
        await (batch.length > 0 ? deliver(batch) : queue.wait())
      } catch (error) {
        if (signal.aborted) return
        console.error(`A batch from ${trigger.queue} failed, and will be delivered again:`, error)
        // The queue itself may be what fails.
        await sleep(100)
      }
    }
  }
  for (let poller = 0; poller < POLLERS; poller++) void poll()
}

/** Runs a task again and again, never two at once. */
export async function repeat(
  { firstMs, everyMs }: { firstMs: number; everyMs: number },
  task: () => Promise<unknown>,
  signal: AbortSignal,
): Promise<void> {
  for (let delayMs = firstMs; !signal.aborted; delayMs = everyMs) {
    try {
      await sleep(delayMs, undefined, { signal })
      await task()
    } catch (error) {
      if (!signal.aborted) console.error('A scheduled task failed, and will run again:', error)
    }
  }
}

export function scheduledEvent(functionName: string): object {
  return {
    version: '0',
    id: randomUUID(),
    'detail-type': 'Scheduled Event',
    source: 'aws.events',
    account: ACCOUNT_ID,
    time: new Date().toISOString().replace(/\.\d+/, ''),
    region: REGION,
    resources: [`arn:aws:events:${REGION}:${ACCOUNT_ID}:rule/${functionName}`],
    detail: {},
  }
}
