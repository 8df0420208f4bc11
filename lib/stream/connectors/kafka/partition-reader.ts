import type { ReadContext, Split } from '../../engine/api/source.js'
import { type Loss, type LossOptions, reportLoss } from '../messages/loss.js'
import type { ConnectorFormat, Versioned } from '../stored-version.js'
import { callPatiently, hasProtocolError } from './client.js'
import { type Cluster, isTopicId } from './cluster.js'
import type { KafkaMessage } from './message.js'
import type { KafkaClusterOptions } from './options.js'
import { committedMessages } from './record-batches.js'

export interface PartitionSplit extends Split, Versioned {
  topic: string
  /** Another one means that the topic was deleted and made again. */
  topicId: string
  partition: number
  /** In the first release's checkpoints, where a partition that has no position starts. */
  startOffset?: bigint
  endOffset?: bigint
}

export const SPLIT_FORMAT: ConnectorFormat = { connector: 'the Kafka source', version: 1 }

export interface PartitionPosition extends Versioned {
  topicId: string
  offset: bigint
  /** Under which leader the last message read was written. Version 1 lacks it. */
  leaderEpoch?: number
}

export const POSITION_FORMAT: ConnectorFormat = { connector: 'the Kafka source', version: 2 }

export interface PartitionRead {
  messages: KafkaMessage[]
  position: PartitionPosition
}

/** Reads one partition, and tells of every gap in it. */
export class PartitionReader {
  private topicId: string
  private offset = 0n
  private leaderEpoch: number | undefined
  /** As at the start, and after any failure. */
  private mayHaveNewLeader = true

  constructor(
    private readonly cluster: Cluster,
    private readonly options: KafkaClusterOptions & LossOptions,
    private readonly context: ReadContext<PartitionSplit, PartitionPosition | undefined>,
  ) {
    this.topicId = (context.position ?? context.split).topicId
    this.leaderEpoch = context.position?.leaderEpoch
  }

  async *read(): AsyncGenerator<PartitionRead> {
    const { split, position } = this.context
    const { topic, partition, endOffset } = split
    const start = this.isAnotherTopic(split.topicId) ? undefined : (position?.offset ?? split.startOffset)
    this.offset = start ?? (await this.patiently(() => this.cluster.range(topic, partition))).oldest
    yield this.readTo([])
    while (endOffset === undefined || this.offset < endOffset)
      yield this.readTo(await this.patiently(() => this.fetch()))
    this.cluster.release(topic, partition)
  }

  /** The last batch of a bounded source may reach beyond its end. */
  private readTo(messages: KafkaMessage[]): PartitionRead {
    const { topicId, offset, leaderEpoch } = this
    const { endOffset = offset } = this.context.split
    const position = { version: POSITION_FORMAT.version, topicId, offset, leaderEpoch }
    if (offset <= endOffset) return { messages, position }
    return {
      messages: messages.filter((each) => each.offset < endOffset),
      position: { ...position, offset: endOffset },
    }
  }

  private async fetch(): Promise<KafkaMessage[]> {
    const { topic, partition, endOffset } = this.context.split
    if (this.mayHaveNewLeader) await this.checkNewLeader()
    this.mayHaveNewLeader = true
    const fetched = await this.cluster.fetch(topic, partition, this.offset).catch((error: unknown) => {
      if (!hasProtocolError(error, 'OFFSET_OUT_OF_RANGE')) throw error
    })
    if (!fetched) {
      this.moveTo(await this.offsetInRange())
      return []
    }
    this.mayHaveNewLeader = false
    if (this.isAnotherTopic(fetched.topicId)) {
      // If the new topic's oldest is later, the next fetch says so.
      this.moveTo(0n)
      return []
    }
    this.leaderEpoch = fetched.records.at(-1)?.leaderEpoch ?? this.leaderEpoch
    const { messages, nextOffset } = committedMessages(topic, fetched, this.offset)
    this.offset = nextOffset
    const { unreadable } = fetched
    if (unreadable && (endOffset === undefined || nextOffset < endOffset)) {
      const what = `${this.label} has a batch at offset ${nextOffset} that cannot be read: ${unreadable.reason}.`
      this.lose({ what, from: 'the next batch' })
      this.moveTo(unreadable.nextOffset)
    }
    return messages
  }

  /** A new leader may lack the end of the old one's log, and have given those offsets to other messages. */
  private async checkNewLeader(): Promise<void> {
    if (this.leaderEpoch === undefined || this.leaderEpoch < 0) return
    const { topic, partition } = this.context.split
    const { topicId, end = this.offset } = await this.cluster.epochEnd(topic, partition, this.leaderEpoch)
    if (this.isAnotherTopic(topicId)) this.moveTo(0n)
    else if (end < this.offset) {
      const what =
        `${this.label} was cut back to offset ${end} when its leader changed, and the job has read beyond that, to ` +
        `${this.offset}. Kafka has lost those messages, and gives their offsets to others.`
      this.lose({ what, from: 'the cut' })
      this.moveTo(end)
    }
  }

  /** The broker gives one error for an offset that has expired, and for one that it has not reached. */
  private async offsetInRange(): Promise<bigint> {
    const { label, offset } = this
    const { topic, partition } = this.context.split
    const { topicId, oldest, end } = await this.cluster.range(topic, partition)
    if (this.isAnotherTopic(topicId)) return oldest
    if (offset < oldest) {
      this.lose({ what: `${label} no longer has offset ${offset}. Its oldest is ${oldest}.` })
      return oldest
    }
    if (offset <= end) throw new Error(`${label} refuses offset ${offset}, although it has ${oldest} to ${end}`)
    const what =
      `${label} ends at offset ${end}, and the job has read beyond that, to ${offset}. Its log was cut ` +
      'short, as by an unclean election or a restore from a backup, or this is another cluster.'
    this.lose({ what, from: 'its end' })
    return end
  }

  /** Also takes the id up, once the loss is accepted. A topic gains its id when its cluster is upgraded to Kafka 2.8. */
  private isAnotherTopic(topicId: string | undefined): boolean {
    if (topicId === undefined || topicId === this.topicId) return false
    const { topic } = this.context.split
    const isAnother = isTopicId(topicId, topic) && isTopicId(this.topicId, topic)
    if (isAnother) {
      this.lose({ what: `Topic "${topic}" was deleted and made again.` })
      this.leaderEpoch = undefined
    }
    if (isTopicId(topicId, topic)) this.topicId = topicId
    return isAnother
  }

  private moveTo(offset: bigint): void {
    this.offset = offset
    this.leaderEpoch = undefined
  }

  private get label(): string {
    const { topic, partition } = this.context.split
    return `Partition ${partition} of "${topic}"`
  }

  private lose(loss: Loss): void {
    reportLoss(loss, this.options, this.context)
  }

  private patiently<R>(call: () => Promise<R>): Promise<R> {
    return callPatiently(this.context, this.options, call)
  }
}
