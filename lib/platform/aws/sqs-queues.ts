import {
  CreateQueueCommand,
  DeleteMessageBatchCommand,
  DeleteQueueCommand,
  ReceiveMessageCommand,
  SendMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs'
import type { EventQueue, ManagedInboxes } from '../../core/ports/control.js'
import type { InboxMessage } from '../../core/ports/worker.js'
import { NoInboxError } from '../../core/ports/worker.js'
import { required, type Variables } from '../../core/settings/variables.js'
import { clientOptions } from './client-options.js'
import { unless } from './service-error.js'

const MAX_DELAY_SECONDS = 900
const LONG_POLL_SECONDS = 20
const TIMEOUT_MS = 5000
const QUEUE_IS_GONE = ['QueueDoesNotExist', 'AWS.SimpleQueueService.NonExistentQueue']

function sqsClient(environment: Variables, timeoutMs: number): SQSClient {
  return new SQSClient({ ...clientOptions(environment, 'SQS', timeoutMs), useQueueUrlAsEndpoint: false })
}

/** JSON leaves these two characters bare, and SQS refuses them. */
const permitted = (json: string): string => json.replaceAll('\ufffe', '\\ufffe').replaceAll('\uffff', '\\uffff')

export class SqsEventQueue implements EventQueue {
  private readonly client: SQSClient
  private readonly url: string

  constructor(environment: Variables) {
    this.client = sqsClient(environment, TIMEOUT_MS)
    this.url = required(environment, 'MILLRACE_EVENTS_QUEUE_URL')
  }

  async send(body: string, delayMs: number = 0): Promise<void> {
    const DelaySeconds = Math.min(Math.max(Math.ceil(delayMs / 1000), 0), MAX_DELAY_SECONDS)
    await this.client.send(new SendMessageCommand({ QueueUrl: this.url, MessageBody: permitted(body), DelaySeconds }))
  }
}

export class SqsInboxes implements ManagedInboxes {
  private readonly client: SQSClient
  private readonly pollingClient: SQSClient
  private readonly namePrefix: string
  private readonly siblingUrl: string

  constructor(environment: Variables) {
    this.client = sqsClient(environment, TIMEOUT_MS)
    this.pollingClient = sqsClient(environment, LONG_POLL_SECONDS * 1000 + TIMEOUT_MS)
    this.namePrefix = required(environment, 'MILLRACE_INBOX_PREFIX')
    this.siblingUrl = required(environment, 'MILLRACE_EVENTS_QUEUE_URL')
  }

  async create(containerId: string): Promise<void> {
    // A message that a broken poll took comes back soon. None is of use for longer than a worker lives.
    const Attributes = { VisibilityTimeout: '3', MessageRetentionPeriod: '3600' }
    await this.client.send(new CreateQueueCommand({ QueueName: this.namePrefix + containerId, Attributes }))
  }

  async delete(containerId: string): Promise<void> {
    await unless(QUEUE_IS_GONE, this.client.send(new DeleteQueueCommand({ QueueUrl: this.urlOf(containerId) })))
  }

  async send(containerId: string, message: InboxMessage): Promise<void> {
    const input = { QueueUrl: this.urlOf(containerId), MessageBody: permitted(JSON.stringify(message)) }
    if (!(await unless(QUEUE_IS_GONE, this.client.send(new SendMessageCommand(input)))))
      throw new NoInboxError(containerId)
  }

  /** Resolves to nothing once `signal` aborts, and rejects if the inbox is gone. */
  async receive(containerId: string, signal: AbortSignal): Promise<InboxMessage[]> {
    const QueueUrl = this.urlOf(containerId)
    const poll = new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10, WaitTimeSeconds: LONG_POLL_SECONDS })
    const answer = await unless(['AbortError'], this.pollingClient.send(poll, { abortSignal: signal }))
    const messages = answer?.Messages ?? []
    if (messages.length > 0) {
      const Entries = messages.map(({ ReceiptHandle }, index) => ({ Id: String(index), ReceiptHandle }))
      // A delete that fails only makes a duplicate, which every reader tolerates.
      this.client.send(new DeleteMessageBatchCommand({ QueueUrl, Entries })).catch(() => undefined)
    }
    // The reader checks each one's version. Thrown from here, that would pass for a poll that failed.
    return messages.map(({ Body = '' }): InboxMessage => JSON.parse(Body))
  }

  private urlOf(containerId: string): string {
    return this.siblingUrl.replace(/[^/]*$/, this.namePrefix + containerId)
  }
}
