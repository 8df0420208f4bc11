import { randomUUID } from 'node:crypto'
import { SendMessageBatchCommand } from '@aws-sdk/client-sqs'
import { toJson } from '../../../core/codec/json.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { Sink } from '../../engine/api/sink.js'
import { preview } from '../../failure.js'
import type { AwsOptions } from '../aws/options.js'
import { type Refused, sendUntilAccepted } from '../aws/retry-entries.js'
import { inParallel } from '../in-parallel.js'
import { inBatches } from '../messages/batches.js'
import { BatchingWriter } from '../messages/batching-writer.js'
import { checkBytes, textFrom } from '../messages/encoding.js'
import { checkFunctions, checkOptions } from '../options.js'
import { BATCH_MESSAGES, type QueueConnection, sqsQueue } from './queue.js'

/** For one message, and for a whole batch. */
const MAX_BYTES = 1024 * 1024
const MAX_BUFFERED = 200

export interface SqsSinkOptions<T> {
  /** A name or a URL. */
  queue: string
  /** JSON by default. */
  encode?: (record: T) => string
  /** The message group, which a FIFO queue needs. */
  groupId?: (record: T) => string
  /** A FIFO queue drops a message whose id it saw in the last five minutes. By default every record has its own. */
  deduplicationId?: (record: T) => string
  aws?: AwsOptions
}

interface Entry {
  MessageBody: string
  MessageGroupId: string | undefined
  MessageDeduplicationId: string | undefined
  bytes: number
}

/** JSON may hold these two as they are, but SQS refuses them. */
function jsonBody(record: unknown): string {
  return toJson(record).replace(/[\uFFFE\uFFFF]/g, (character) => `\\u${character.charCodeAt(0).toString(16)}`)
}

async function sendBatch(
  { client, QueueUrl }: QueueConnection,
  label: string,
  entries: Entry[],
): Promise<Refused<Entry>> {
  const Entries = entries.map(({ bytes: _bytes, ...entry }, index) => ({ Id: String(index), ...entry }))
  const { Failed = [] } = await client.send(new SendMessageBatchCommand({ QueueUrl, Entries }))
  const invalid = Failed.find(({ SenderFault, Code }) => SenderFault && !Code?.includes('Throttl'))
  if (invalid) {
    const body = preview(entries[Number(invalid.Id)]?.MessageBody)
    throw new InputError(`${label} refuses the message ${body}: ${invalid.Message ?? invalid.Code}`)
  }
  return {
    entries: entries.filter((_, index) => Failed.some(({ Id }) => Id === String(index))),
    reason: Failed[0]?.Code,
  }
}

/**
 * Sends at least once, in batches. To a FIFO queue they go one after another.
 *
 * @example
 * orders.to(sqsSink({ queue: 'orders.fifo', groupId: (order) => order.user, deduplicationId: (order) => order.id }))
 */
export function sqsSink<T = unknown>(options: SqsSinkOptions<T>): Sink<T> {
  checkOptions(options, ['queue', 'encode', 'groupId', 'deduplicationId', 'aws'], 'sqsSink')
  checkFunctions(options, ['encode', 'groupId', 'deduplicationId'])
  const queue = sqsQueue(options.queue, options.aws)
  const fifo = options.queue.endsWith('.fifo')
  const { encode = jsonBody, groupId, deduplicationId = () => randomUUID() } = options
  if (fifo && !groupId) throw new InputError(`${queue.label} is a FIFO queue, so its sink needs a groupId function.`)
  if (!fifo && options.deduplicationId)
    throw new InputError(`deduplicationId is only for FIFO queues, and ${queue.label} is not one.`)

  return {
    name: 'sqs',
    async open(context) {
      const connection = await queue.connect(context)
      const deliver = (batch: Entry[]): Promise<void> =>
        sendUntilAccepted(batch, queue.label, context, (left) => sendBatch(connection, queue.label, left))
      return new BatchingWriter<T, Entry>({
        maxBuffered: MAX_BUFFERED,
        toEntry(record) {
          const MessageBody = textFrom(encode(record), 'encode')
          return {
            MessageBody,
            MessageGroupId: groupId && textFrom(groupId(record), 'groupId', 128),
            MessageDeduplicationId: fifo ? textFrom(deduplicationId(record), 'deduplicationId', 128) : undefined,
            bytes: checkBytes(Buffer.byteLength(MessageBody), MAX_BYTES, 'SQS'),
          }
        },
        async send(entries) {
          const batches = inBatches(entries, BATCH_MESSAGES, MAX_BYTES, ({ bytes }) => bytes)
          if (fifo) for (const batch of batches) await deliver(batch)
          else await inParallel(batches, deliver)
        },
      })
    },
  }
}
