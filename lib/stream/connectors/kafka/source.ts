import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import type { Source } from '../../engine/api/source.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { DECODE_OPTIONS, type DecodeOptions, messageDecoder } from '../messages/decoding.js'
import type { LossOptions } from '../messages/loss.js'
import { parseStart, type StartFrom } from '../messages/start.js'
import { checkOptions, positiveMs, requiredText, requiredTexts } from '../options.js'
import { type ConnectorFormat, checkVersion, type Versioned } from '../stored-version.js'
import { taskResource } from '../task-resource.js'
import { callAtStart, callPatiently } from './client.js'
import { Cluster } from './cluster.js'
import { GroupOffsets } from './group-offsets.js'
import type { PartitionOffset } from './group-requests.js'
import type { KafkaMessage } from './message.js'
import { CLUSTER_OPTIONS, checkCluster, type KafkaClusterOptions } from './options.js'
import {
  type PartitionPosition,
  PartitionReader,
  type PartitionSplit,
  POSITION_FORMAT,
  SPLIT_FORMAT,
} from './partition-reader.js'

export interface KafkaSourceOptions<T> extends KafkaClusterOptions, DecodeOptions<T, KafkaMessage>, LossOptions {
  topic: string | readonly string[]
  /** `earliest` by default. A partition that is added later is read from its start. */
  startFrom?: StartFrom
  /** Ends the input at what the topics held when the job started. */
  bounded?: boolean
  /** How often to look for new partitions. 30 s by default. */
  discoverEvery?: Duration
  /** A consumer group to commit offsets to after each checkpoint, for tools that show lag. The job never reads them. */
  group?: string
}

interface Subtask {
  cluster: Cluster
  hasListed: boolean
  offsets: GroupOffsets | undefined
}

type OffsetReceipt = PartitionOffset & Versioned

const RECEIPT_FORMAT: ConnectorFormat = { connector: 'the Kafka source', version: 1 }

async function listPartitions(cluster: Cluster, topics: string[], bounded: boolean): Promise<PartitionSplit[]> {
  const splits: PartitionSplit[] = []
  for (const topic of topics) {
    const { id: topicId, partitionsCount } = await cluster.topic(topic)
    const ends = bounded ? await cluster.offsets(topic, 'latest') : []
    for (let partition = 0; partition < partitionsCount; partition++) {
      splits.push({
        version: SPLIT_FORMAT.version,
        id: `${topic}/${partition}`,
        topic,
        topicId,
        partition,
        endOffset: ends[partition],
      })
    }
  }
  return splits
}

async function positionsAt(
  cluster: Cluster,
  splits: readonly PartitionSplit[],
  start: 'earliest' | 'latest' | number,
): Promise<PartitionPosition[]> {
  const offsets = new Map<string, bigint[]>()
  for (const { topic } of splits) if (!offsets.has(topic)) offsets.set(topic, await cluster.offsets(topic, start))
  return splits.map(({ topic, topicId, partition }) => {
    const offset = offsets.get(topic)?.[partition]
    if (offset === undefined) throw new Error(`Partition ${partition} of ${topic} has no offsets`)
    return { version: POSITION_FORMAT.version, topicId, offset }
  })
}

/**
 * Reads committed messages exactly once, each partition with its own watermark. Offsets are kept in checkpoints.
 *
 * @example
 * env.from(kafkaSource<Click>({ brokers: 'localhost:9092', topic: 'clicks' }))
 */
export function kafkaSource<T = unknown>(options: KafkaSourceOptions<T>): Source<T> {
  const own = ['topic', 'startFrom', 'bounded', 'discoverEvery', 'group', 'skipLostMessages']
  checkOptions(options, [...CLUSTER_OPTIONS, ...own, ...DECODE_OPTIONS], 'kafkaSource')
  checkCluster(options)
  const start = parseStart(options.startFrom)
  const topics = requiredTexts(options.topic, 'topic')
  const group = options.group === undefined ? undefined : requiredText(options.group, 'group')
  const bounded = options.bounded === true
  if (bounded && options.discoverEvery !== undefined) {
    throw new InputError('A bounded Kafka source lists its partitions once, so it takes no discoverEvery.')
  }
  const decode = messageDecoder(
    options,
    ({ topic, partition, offset }) => `Kafka topic ${topic}, partition ${partition}, offset ${offset}`,
  )
  const connect = async (context: TaskContext): Promise<Subtask> => {
    const cluster = await Cluster.connect(options)
    return {
      cluster,
      hasListed: false,
      offsets: group ? new GroupOffsets(group, cluster, options, context) : undefined,
    }
  }
  const subtaskOf = taskResource(connect, async (subtask) => (await subtask).cluster.close())

  const source: Source<T, PartitionSplit, PartitionPosition | undefined> = {
    name: bounded ? 'bounded-kafka' : 'kafka',
    inputs: topics.map((topic) => `topic ${topic}`),
    bounded,
    discoverEveryMs: positiveMs(options.discoverEvery ?? '30s', 'discoverEvery'),
    async splits(context) {
      const subtask = await subtaskOf(context)
      const call = subtask.hasListed ? callPatiently : callAtStart
      subtask.hasListed = true
      return call(context, options, () => listPartitions(subtask.cluster, topics, bounded))
    },
    async startPositions(splits, context) {
      const { cluster } = await subtaskOf(context)
      return callPatiently(context, options, () => positionsAt(cluster, splits, start))
    },
    async *read(context) {
      checkVersion(context.split, SPLIT_FORMAT)
      checkVersion(context.position, POSITION_FORMAT)
      const { topic, partition } = context.split
      const reader = new PartitionReader((await subtaskOf(context)).cluster, options, context)
      for await (const { messages, position } of reader.read()) {
        const { offset } = position
        const receipt = group && ({ version: RECEIPT_FORMAT.version, topic, partition, offset } satisfies OffsetReceipt)
        yield { ...decode(messages, context), position, receipt }
      }
    },
    async acknowledge(stored, context) {
      const receipts = stored as OffsetReceipt[]
      for (const receipt of receipts) checkVersion(receipt, RECEIPT_FORMAT)
      const { offsets } = await subtaskOf(context)
      await offsets?.commit(receipts.filter(({ topic }) => topics.includes(topic)))
    },
  }
  return source
}
