import { compatibilityPartitioner, type MessageToProduce, Producer } from '@platformatic/kafka'
import { toJson } from '../../../core/codec/json.js'
import type { Sink } from '../../engine/api/sink.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { inBatches } from '../messages/batches.js'
import { BatchingWriter } from '../messages/batching-writer.js'
import { bytesFrom } from '../messages/encoding.js'
import { checkFunctions, checkOptions, oneOf, requiredText } from '../options.js'
import { taskResource } from '../task-resource.js'
import { callAtStart, callPatiently, clientOptions } from './client.js'
import { COMPRESSIONS, prepareToCompress } from './compression.js'
import { correctTimestamps, withSoundVersions } from './corrections.js'
import { messageTimes } from './message-times.js'
import { CLUSTER_OPTIONS, checkCluster, type KafkaClusterOptions } from './options.js'

const ALL_REPLICAS = -1
const BATCH_MESSAGES = 4096
/** Well under the megabyte that a broker takes for one partition by default. */
const BATCH_BYTES = 512 * 1024
const MESSAGE_OVERHEAD_BYTES = 24

export interface KafkaSinkOptions<T> extends KafkaClusterOptions {
  topic: string
  /** Messages with the same key go to the same partition, the one that Kafka's Java client would choose. */
  key?: (record: T) => string | Uint8Array
  /** JSON by default. `null` writes a tombstone. */
  encode?: (record: T) => string | Uint8Array | null
  headers?: (record: T) => Record<string, string | Uint8Array>
  /** The message's time, in epoch milliseconds. By default the record's event time, or else the time of sending. */
  timestampMs?: (record: T, eventTimeMs: number | undefined) => number
  /** `none` by default. */
  compression?: 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd'
}

interface Entry {
  message: MessageToProduce
  bytes: number
}

function toEntry<T>(
  record: T,
  timestamp: bigint | undefined,
  { topic, encode = toJson, ...options }: KafkaSinkOptions<T>,
): Entry {
  const encoded = encode(record)
  const value = encoded === null ? undefined : bytesFrom(encoded, 'encode')
  const key = options.key && bytesFrom(options.key(record), 'key')
  const headers = Object.entries(options.headers?.(record) ?? {}).map(
    ([name, each]) => [Buffer.from(name), bytesFrom(each, 'headers')] as const,
  )
  const message: MessageToProduce = { topic, key, value, timestamp, headers: new Map(headers) }
  // The producer takes this modulo the number of partitions, and deals out messages that have none.
  if (key) message.partition = compatibilityPartitioner(message, key)
  return {
    message,
    bytes: [key, value, ...headers.flat()].reduce((sum, each) => sum + (each?.length ?? 0), MESSAGE_OVERHEAD_BYTES),
  }
}

/** A batch that partly arrived is sent again whole. */
function produce(
  producer: Producer,
  entries: Entry[],
  options: KafkaClusterOptions,
  context: TaskContext,
): Promise<unknown> {
  const messages = entries.map(({ message }) => message)
  return callPatiently(context, options, () =>
    producer.send({ messages, acks: ALL_REPLICAS }).catch((error: unknown) => {
      producer.clearMetadata()
      throw error
    }),
  )
}

/**
 * Writes at least once: a checkpoint completes only when all in-sync replicas have every record before it.
 *
 * @example
 * counts.to(kafkaSink({ brokers: 'localhost:9092', topic: 'counts', key: (count) => count.user }))
 */
export function kafkaSink<T = unknown>(options: KafkaSinkOptions<T>): Sink<T> {
  checkOptions(
    options,
    [...CLUSTER_OPTIONS, 'topic', 'key', 'encode', 'headers', 'timestampMs', 'compression'],
    'kafkaSink',
  )
  checkFunctions(options, ['key', 'encode', 'headers', 'timestampMs'])
  checkCluster(options)
  const topic = requiredText(options.topic, 'topic')
  const compression = oneOf(options.compression ?? 'none', COMPRESSIONS, 'compression')
  const producerFor = taskResource(
    async () => withSoundVersions(new Producer({ ...(await clientOptions(options)), compression })),
    async (producer) => (await producer).close(),
  )
  return {
    name: 'kafka',
    async open(context) {
      correctTimestamps()
      await prepareToCompress(compression)
      const producer = await producerFor(context)
      await callAtStart(context, options, () => producer.metadata({ topics: [topic] }))
      const timestampOf = messageTimes(options.timestampMs, context)
      return new BatchingWriter<T, Entry>({
        maxBuffered: BATCH_MESSAGES,
        toEntry: (record, eventTimeMs) => toEntry(record, timestampOf(record, eventTimeMs), options),
        async send(entries) {
          for (const batch of inBatches(entries, BATCH_MESSAGES, BATCH_BYTES, ({ bytes }) => bytes)) {
            await produce(producer, batch, options, context)
          }
        },
      })
    },
  }
}
