import { setTimeout as sleep } from 'node:timers/promises'
import { type Message as ReceivedMessage, ReceiveMessageCommand } from '@aws-sdk/client-sqs'
import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import type { Source } from '../../engine/api/source.js'
import type { AwsOptions } from '../aws/options.js'
import { readPatiently } from '../aws/throttled-reads.js'
import {
  DECODE_OPTIONS,
  type DecodeOptions,
  messageDecoder,
  messageText,
  type SourceMessage,
} from '../messages/decoding.js'
import { checkOptions, positiveMs } from '../options.js'
import { type ConnectorFormat, checkVersion, type Versioned } from '../stored-version.js'
import { taskResource } from '../task-resource.js'
import { HeldMessages } from './held-messages.js'
import { BATCH_MESSAGES, sqsQueue } from './queue.js'

/** Every handle goes into the checkpoint, and must be extended until it completes. */
const MAX_HELD_MESSAGES = 10_000
const MAX_VISIBILITY_SECONDS = 12 * 3600
const LONG_POLL_SECONDS = 20

export interface SqsMessage extends SourceMessage {
  readonly value: Uint8Array
  /** The same at each delivery, so it can find duplicates. */
  readonly id: string
  /** In a FIFO queue. */
  readonly groupId: string | undefined
  readonly attributes: Readonly<Record<string, string | Uint8Array>>
}

export interface SqsSourceOptions<T> extends DecodeOptions<T, SqsMessage> {
  /** A name or a URL. */
  queue: string
  /** How long the messages of a worker that died stay hidden. 30 s by default. */
  visibilityTimeout?: Duration
  aws?: AwsOptions
}

interface Receipt extends Versioned {
  handles: string[]
}

const RECEIPT_FORMAT: ConnectorFormat = { connector: 'the SQS source', version: 1 }

function toMessage({
  MessageId = '',
  Body = '',
  Attributes = {},
  MessageAttributes = {},
}: ReceivedMessage): SqsMessage {
  const attributes = Object.entries(MessageAttributes).map(([name, each]) => [
    name,
    each.StringValue ?? each.BinaryValue,
  ])
  return {
    id: MessageId,
    groupId: Attributes.MessageGroupId,
    attributes: Object.fromEntries(attributes),
    timestampMs: Number(Attributes.SentTimestamp ?? Date.now()),
    value: Buffer.from(Body),
    text: messageText,
  }
}

/**
 * Reads at least once. A message stays hidden until a checkpoint holds it, and is deleted only then.
 *
 * @example
 * env.from(sqsSource<Order>({ queue: 'orders' }))
 */
export function sqsSource<T = unknown>(options: SqsSourceOptions<T>): Source<T> {
  checkOptions(options, ['queue', 'visibilityTimeout', 'aws', ...DECODE_OPTIONS], 'sqsSource')
  const queue = sqsQueue(options.queue, options.aws)
  const visibilitySeconds = Math.ceil(positiveMs(options.visibilityTimeout ?? '30s', 'visibilityTimeout') / 1000)
  if (visibilitySeconds > MAX_VISIBILITY_SECONDS) throw new InputError('visibilityTimeout is at most 12 hours.')
  const decode = messageDecoder(options, ({ id }) => `${queue.label}, message ${id}`)
  const heldBy = taskResource(
    (context) => new HeldMessages(queue, visibilitySeconds, context),
    (held) => held.close(),
  )

  return {
    name: 'sqs',
    inputs: [`queue ${options.queue.split(/[/:]/).at(-1)}`],
    bounded: false,
    splits: ({ parallelism }) => Array.from({ length: parallelism }, (_, index) => ({ id: `reader-${index}` })),

    async *read(context) {
      const { signal } = context
      const { client, QueueUrl } = await queue.connect(context)
      const held = heldBy(context)
      const receive = new ReceiveMessageCommand({
        QueueUrl,
        MaxNumberOfMessages: BATCH_MESSAGES,
        WaitTimeSeconds: LONG_POLL_SECONDS,
        VisibilityTimeout: visibilitySeconds,
        MessageAttributeNames: ['All'],
        MessageSystemAttributeNames: ['SentTimestamp', 'MessageGroupId'],
      })
      for (;;) {
        while (held.size >= MAX_HELD_MESSAGES) {
          context.warn(
            `${MAX_HELD_MESSAGES} messages wait for a checkpoint, and no more are read until then. Checkpoint more often.`,
          )
          await sleep(100, undefined, { signal })
        }
        const answer = await readPatiently(context, queue.label, () => client.send(receive, { abortSignal: signal }))
        if (!answer.Messages?.length) continue
        const receipt: Receipt = {
          version: RECEIPT_FORMAT.version,
          handles: answer.Messages.map((each) => each.ReceiptHandle ?? ''),
        }
        held.hold(receipt.handles)
        yield { ...decode(answer.Messages.map(toMessage), context), receipt }
      }
    },

    acknowledge(stored, context) {
      const receipts = stored as Receipt[]
      for (const receipt of receipts) checkVersion(receipt, RECEIPT_FORMAT)
      return heldBy(context).delete(receipts.flatMap(({ handles }) => handles))
    },
  }
}
