import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http'
// fauxqs exports persistence only through startFauxqs, which binds every interface. Its version is pinned for this.
import { buildApp } from '../../node_modules/fauxqs/dist/app.js'
import { PersistenceManager } from '../../node_modules/fauxqs/dist/persistence.js'
import { S3Store } from '../../node_modules/fauxqs/dist/s3/s3Store.js'
import { SnsStore } from '../../node_modules/fauxqs/dist/sns/snsStore.js'
import { type SqsQueue, SqsStore } from '../../node_modules/fauxqs/dist/sqs/sqsStore.js'
import type { DiskRoom } from './disk-room.js'
import { type QueueDefinition, queueArn, queueUrl, REGION } from './stack.js'

export interface ReceivedMessage {
  id: string
  receipt: string
  body: string
  md5OfBody: string
  receiveCount: number
  sentAtMs: number
  firstReceivedAtMs: number
}

/** A queue as Lambda sees it: from inside the platform, with no HTTP between. */
export interface PlatformQueue {
  send(body: string): void
  /** What is visible now. */
  receive(maxCount: number): ReceivedMessage[]
  /** Resolves when a message may be visible, or after one long poll. */
  wait(): Promise<void>
  delete(receipt: string): void
}

/** The file that fauxqs makes in its folder. */
export const QUEUES_DATABASE = 'fauxqs.db'
const LONG_POLL_SECONDS = 20

class Persistence extends PersistenceManager {
  constructor(
    directory: string,
    private readonly inboxPrefix: string,
  ) {
    super(directory)
  }

  /** An inbox's worker ends with the cloud, so what is sent to it, records above all, need not reach the disk. */
  override insertMessage(...[queueName, message]: Parameters<PersistenceManager['insertMessage']>): void {
    if (!queueName.startsWith(this.inboxPrefix)) super.insertMessage(queueName, message)
  }
  /** fauxqs's own breaks a NOT NULL constraint. Nothing needs storing: every start makes all messages visible. */
  override updateMessageReady(): void {}
}

/** fauxqs writes from timers too, where an error would be uncaught. */
function guarded(persistence: Persistence, room: DiskRoom): Persistence {
  return new Proxy(persistence, {
    get(target, name) {
      const method = Reflect.get(target, name).bind(target)
      return (...args: unknown[]) => room.guard(() => method(...args))
    },
  })
}

/** SQS, by fauxqs. Its own server never listens: the gateway hands it requests. */
export class LocalSqs {
  readonly #queues = new SqsStore()
  readonly #persistence: Persistence
  readonly #app: ReturnType<typeof buildApp>

  constructor(directory: string, inboxPrefix: string, room: DiskRoom) {
    const stores = { sqsStore: this.#queues, snsStore: new SnsStore(), s3Store: new S3Store() }
    this.#persistence = new Persistence(directory, inboxPrefix)
    // Loading comes first: with persistence attached, re-creating a queue would delete its stored messages.
    this.#persistence.loadSqsAndSns(stores.sqsStore, stores.snsStore)
    const persistence = guarded(this.#persistence, room)
    this.#queues.persistence = persistence
    for (const queue of this.#queues.allQueues()) {
      queue.persistence = persistence
      // Whoever was handling these died with the last cloud.
      for (const receipt of [...queue.inflightMessages.keys()]) queue.changeVisibility(receipt, 0)
    }
    this.#app = buildApp({ logger: false, defaultRegion: REGION, stores })
    this.#app.addHook('preSerialization', async (request, reply, payload) => {
      if (reply.raw.destroyed) this.#returnUndelivered(request.body, payload)
      return payload
    })
  }

  /** Shows the listener each message that a client sends. It must be called before `provision`. */
  beforeSending(listener: (body: string, headers: IncomingHttpHeaders) => void): void {
    this.#app.addHook('preHandler', async ({ body, headers }) => {
      if (!String(headers['x-amz-target']).startsWith('AmazonSQS.SendMessage')) return
      const sent = body as { MessageBody: string; Entries?: { MessageBody: string }[] }
      for (const { MessageBody } of sent.Entries ?? [sent]) listener(String(MessageBody), headers)
    })
  }

  async provision(queues: QueueDefinition[]): Promise<void> {
    for (const { name, attributes } of queues) {
      const existing = this.#queues.getQueueByName(name)
      if (existing) existing.setAttributes(attributes)
      else this.#queues.createQueue(name, queueUrl('http://localhost', name), queueArn(name), attributes)
    }
    await this.#app.ready()
  }

  handle(request: IncomingMessage, response: ServerResponse): void {
    this.#app.routing(request, response)
  }

  queue(name: string): PlatformQueue {
    const queue = this.#queues.getQueueByName(name)
    if (!queue) throw new Error(`There is no queue ${name}.`)
    return {
      send: (body) => queue.enqueue(SqsStore.createMessage(body)),
      receive: (maxCount) => this.#receive(queue, maxCount),
      wait: () => queue.waitForMessages(LONG_POLL_SECONDS),
      delete: (receipt) => queue.deleteMessage(receipt),
    }
  }

  async close(): Promise<void> {
    await this.#app.close()
    this.#queues.shutdown()
    this.#persistence.close()
  }

  #receive(queue: SqsQueue, maxCount: number): ReceivedMessage[] {
    const received = queue.dequeue(maxCount, undefined, (arn) => this.#queues.getQueueByArn(arn))
    return received.map(({ MessageId, ReceiptHandle, Body, MD5OfBody }) => {
      const stored = queue.inflightMessages.get(ReceiptHandle)?.message
      return {
        id: MessageId,
        receipt: ReceiptHandle,
        body: Body,
        md5OfBody: MD5OfBody,
        receiveCount: stored?.approximateReceiveCount ?? 1,
        sentAtMs: stored?.sentTimestamp ?? Date.now(),
        firstReceivedAtMs: stored?.approximateFirstReceiveTimestamp ?? Date.now(),
      }
    })
  }

  /** A long poll whose client has gone still takes the next messages, and would hide them until their time-out. */
  #returnUndelivered(input: unknown, output: unknown): void {
    const { Messages = [] } = output as { Messages?: { ReceiptHandle: string }[] }
    for (const { ReceiptHandle } of Messages) {
      this.#queues.getQueue((input as { QueueUrl: string }).QueueUrl)?.changeVisibility(ReceiptHandle, 0)
    }
  }
}
