import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import type { ReadContext, Source, Split } from '../../engine/api/source.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { Backoff } from '../messages/backoff.js'
import { DECODE_OPTIONS, type DecodeOptions, messageDecoder } from '../messages/decoding.js'
import { parseStart, type StartFrom } from '../messages/start.js'
import { checkOptions, positiveMs, requiredTexts } from '../options.js'
import { type ConnectorFormat, checkVersion, type Versioned } from '../stored-version.js'
import { taskResource } from '../task-resource.js'
import { explainKafkaError, hasProtocolError } from './client.js'
import { Cluster } from './cluster.js'
import type { KafkaMessage } from './message.js'
import { CLUSTER_OPTIONS, checkCluster, type KafkaClusterOptions } from './options.js'
import { committedMessages } from './record-batches.js'

export interface KafkaSourceOptions<T> extends KafkaClusterOptions, DecodeOptions<T, KafkaMessage> {
  topic: string | readonly string[]
  /** `earliest` by default. A partition that is added later is read from its start. */
  startFrom?: StartFrom
  /** Ends the input at what the topics held when the job started. */
  bounded?: boolean
  /** How often to look for new partitions. 30 s by default. */
  discoverEvery?: Duration
  /** If messages were deleted before they were read, goes on from the oldest with a warning, instead of failing. */
  skipLostMessages?: boolean
}

interface PartitionSplit extends Split, Versioned {
  topic: string
  /** Another one means that the topic was deleted and made again. */
  topicId: string
  partition: number
  /** Known only for the partitions that a job starts with. */
  startOffset?: bigint
  endOffset?: bigint
}

const SPLIT_FORMAT: ConnectorFormat = { connector: 'the Kafka source', version: 1 }

interface PartitionPosition extends Versioned {
  topicId: string
  offset: bigint
}

const POSITION_FORMAT: ConnectorFormat = { connector: 'the Kafka source', version: 1 }

type PartitionContext = ReadContext<PartitionSplit, PartitionPosition | undefined>

/** One subtask's reading of the topics. */
class TopicReader<T> {
  private hasListed = false

  constructor(
    private readonly cluster: Cluster,
    private readonly options: KafkaSourceOptions<T>,
    private readonly context: TaskContext,
  ) {}

  /** Start offsets are fixed here, before any checkpoint, so that `latest` does not move at a restart. */
  async splits(topics: string[]): Promise<PartitionSplit[]> {
    const { cluster, options, context } = this
    const isNewJob = !this.hasListed && !context.restored
    this.hasListed = true
    const list = async (): Promise<PartitionSplit[]> => {
      const splits: PartitionSplit[] = []
      for (const topic of topics) {
        const { id: topicId, partitionsCount } = await cluster.topic(topic)
        const starts = isNewJob ? await cluster.offsets(topic, parseStart(options.startFrom)) : []
        const ends = options.bounded ? await cluster.offsets(topic, 'latest') : []
        for (let partition = 0; partition < partitionsCount; partition++) {
          splits.push({
            version: SPLIT_FORMAT.version,
            id: `${topic}/${partition}`,
            topic,
            topicId,
            partition,
            startOffset: starts[partition],
            endOffset: ends[partition],
          })
        }
      }
      return splits
    }
    if (!isNewJob || context.epoch > 1) return this.patiently(list)
    return list().catch((error: unknown) => {
      throw explainKafkaError(error, options, true)
    })
  }

  async *read({ split, position }: PartitionContext): AsyncGenerator<{ messages: KafkaMessage[]; offset: bigint }> {
    const { topic, partition, endOffset } = split
    if (position && position.topicId !== split.topicId) this.lose(`Topic "${topic}" was deleted and made again.`)
    let offset =
      (position?.topicId === split.topicId ? position.offset : split.startOffset) ?? (await this.earliest(split))
    yield { messages: [], offset }
    while (endOffset === undefined || offset < endOffset) {
      const fetched = await this.patiently(() =>
        this.cluster.fetch(topic, partition, offset).catch((error: unknown) => {
          if (!hasProtocolError(error, 'OFFSET_OUT_OF_RANGE')) throw error
        }),
      )
      if (!fetched) {
        const earliest = await this.earliest(split)
        this.lose(`Partition ${partition} of "${topic}" no longer has offset ${offset}. Its oldest is ${earliest}.`)
        offset = earliest
        continue
      }
      const { messages, nextOffset } = committedMessages(topic, fetched, offset)
      offset = nextOffset
      yield {
        messages: endOffset === undefined ? messages : messages.filter((each) => each.offset < endOffset),
        offset,
      }
    }
    this.cluster.release(topic, partition)
  }

  close(): Promise<void> {
    return this.cluster.close()
  }

  private async earliest({ topic, partition }: PartitionSplit): Promise<bigint> {
    return (await this.patiently(() => this.cluster.offsets(topic, 'earliest')))[partition] ?? 0n
  }

  private lose(what: string): void {
    if (!this.options.skipLostMessages) {
      throw new InputError(`${what} Messages may be lost. To go on from the oldest, set skipLostMessages.`)
    }
    this.context.warn(`${what} Reading goes on from the oldest message.`)
  }

  /** Rides out a broker's restart or a change of leader. */
  private async patiently<R>(call: () => Promise<R>): Promise<R> {
    for (const backoff = new Backoff(this.context.signal); ; await backoff.wait()) {
      try {
        return await call()
      } catch (error) {
        const explained = explainKafkaError(error, this.options)
        if (explained instanceof InputError || backoff.exhausted) throw explained
      }
    }
  }
}

/**
 * Reads committed messages exactly once, each partition with its own watermark. Offsets are kept in checkpoints.
 *
 * @example
 * env.from(kafkaSource<Click>({ brokers: 'localhost:9092', topic: 'clicks' }))
 */
export function kafkaSource<T = unknown>(options: KafkaSourceOptions<T>): Source<T> {
  const own = ['topic', 'startFrom', 'bounded', 'discoverEvery', 'skipLostMessages']
  checkOptions(options, [...CLUSTER_OPTIONS, ...own, ...DECODE_OPTIONS], 'kafkaSource')
  checkCluster(options)
  parseStart(options.startFrom)
  const topics = requiredTexts(options.topic, 'topic')
  const bounded = options.bounded === true
  if (bounded && options.discoverEvery !== undefined) {
    throw new InputError('A bounded Kafka source lists its partitions once, so it takes no discoverEvery.')
  }
  const decode = messageDecoder(
    options,
    ({ topic, partition, offset }) => `Kafka topic ${topic}, partition ${partition}, offset ${offset}`,
  )
  const readerFor = taskResource(
    async (context) => new TopicReader(await Cluster.connect(options), options, context),
    async (reader) => (await reader).close(),
  )
  const source: Source<T, PartitionSplit, PartitionPosition | undefined> = {
    name: bounded ? 'bounded-kafka' : 'kafka',
    bounded,
    discoverEveryMs: positiveMs(options.discoverEvery ?? '30s', 'discoverEvery'),
    splits: async (context) => (await readerFor(context)).splits(topics),
    async *read(context) {
      checkVersion(context.split, SPLIT_FORMAT)
      checkVersion(context.position, POSITION_FORMAT)
      const { topicId } = context.split
      for await (const { messages, offset } of (await readerFor(context)).read(context)) {
        yield { ...decode(messages, context), position: { version: POSITION_FORMAT.version, topicId, offset } }
      }
    },
  }
  return source
}
