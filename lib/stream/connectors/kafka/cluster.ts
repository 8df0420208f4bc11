import { type BaseOptions, type ClusterTopicMetadata, Consumer } from '@platformatic/kafka'
import { type BrokerAddress, BrokerConnection } from './broker-connection.js'
import { clientOptions } from './client.js'
import { withSoundVersions } from './corrections.js'
import { epochEndRequest } from './epoch-request.js'
import { fetchRequest, READ_COMMITTED } from './fetch-request.js'
import { commitRequest, coordinatorRequest, type PartitionOffset } from './group-requests.js'
import type { KafkaClusterOptions } from './options.js'
import { type FetchedPartition, readBatches } from './record-batches.js'

const READ_UNCOMMITTED = 0
const SPECIAL_TIMES = { latest: -1n, earliest: -2n }
/** No partition's id, since those have a slash. */
const COORDINATOR = 'coordinator'

/** In place of an id, older brokers give zeros, and the client gives the topic's name. */
export function isTopicId(id: string | undefined, topic: string): id is string {
  return id !== undefined && id !== topic && /[^0-]/.test(id)
}

interface Leader {
  connection: BrokerConnection
  topicId: string
  leaderEpoch: number
}

/** One subtask's view of a cluster. It joins no consumer group: Millrace assigns the partitions and keeps the offsets. */
export class Cluster {
  private readonly consumer: Consumer
  /** One for each partition, because a broker answers a connection's requests in turn, and a fetch may wait. */
  private readonly connections = new Map<string, BrokerConnection>()
  /** By partition, what held when its leader was found. */
  private readonly leaders = new Map<string, Leader>()

  private constructor(private readonly options: BaseOptions) {
    this.consumer = withSoundVersions(new Consumer({ ...options, groupId: 'millrace' }))
  }

  static async connect(options: KafkaClusterOptions): Promise<Cluster> {
    return new Cluster(await clientOptions(options))
  }

  async topic(name: string): Promise<ClusterTopicMetadata> {
    const { topics } = await this.consumer.metadata({ topics: [name], forceUpdate: true })
    const topic = topics.get(name)
    if (!topic) throw new Error(`Unknown topic ${name}.`)
    return topic
  }

  /** By partition. A time after a partition's last message gives its end. */
  async offsets(topic: string, at: 'earliest' | 'latest' | number): Promise<bigint[]> {
    const list = (timestamp: bigint): Promise<bigint[]> => this.listOffsets(topic, timestamp, READ_COMMITTED)
    if (typeof at !== 'number') return list(SPECIAL_TIMES[at])
    // The ends come first, so that a message sent between the two calls is not passed over.
    const ends = await list(SPECIAL_TIMES.latest)
    return (await list(BigInt(at))).map((offset, partition) => (offset < 0n ? (ends[partition] ?? 0n) : offset))
  }

  /** The offsets that a partition holds, those of open transactions included. */
  async range(topic: string, partition: number): Promise<{ topicId: string; oldest: bigint; end: bigint }> {
    const { id: topicId } = await this.topic(topic)
    const at = async (timestamp: bigint): Promise<bigint> =>
      (await this.listOffsets(topic, timestamp, READ_UNCOMMITTED, [partition]))[partition] ?? 0n
    return { topicId, oldest: await at(SPECIAL_TIMES.earliest), end: await at(SPECIAL_TIMES.latest) }
  }

  fetch(topic: string, partition: number, offset: bigint): Promise<FetchedPartition & { topicId: string }> {
    return this.askLeader(topic, partition, async ({ connection, topicId, leaderEpoch }) => {
      const target = { topic, topicId: isTopicId(topicId, topic) ? topicId : undefined, partition, leaderEpoch, offset }
      const { bytes, abortedTransactions } = await connection.send(fetchRequest(target))
      return { topicId, partitionIndex: partition, abortedTransactions, ...readBatches(bytes) }
    })
  }

  /** Where the log of an earlier leader ends today. No `end` if it still leads, or the broker cannot tell. */
  epochEnd(topic: string, partition: number, earlierEpoch: number): Promise<{ topicId: string; end?: bigint }> {
    return this.askLeader(topic, partition, async ({ connection, topicId, leaderEpoch }) => {
      const request = epochEndRequest(topic, partition, earlierEpoch)
      const end = leaderEpoch > earlierEpoch && connection.offers(request) ? await connection.send(request) : -1n
      return end < 0n ? { topicId } : { topicId, end }
    })
  }

  /** After a failure, the next call looks for the group's coordinator again. */
  async commit(group: string, offsets: PartitionOffset[]): Promise<void> {
    try {
      const connection = this.connections.get(COORDINATOR) ?? (await this.connectToCoordinator(group))
      await connection.send(commitRequest(group, offsets))
    } catch (error) {
      this.disconnect(COORDINATOR)
      throw error
    }
  }

  release(topic: string, partition: number): void {
    this.disconnect(`${topic}/${partition}`)
  }

  async close(): Promise<void> {
    for (const id of this.connections.keys()) this.disconnect(id)
    await this.consumer.close()
  }

  private async listOffsets(
    topic: string,
    timestamp: bigint,
    isolationLevel: number,
    only: number[] = [],
  ): Promise<bigint[]> {
    try {
      const request = { topics: [topic], partitions: { [topic]: only }, timestamp, isolationLevel }
      return (await this.consumer.listOffsets(request)).get(topic) ?? []
    } catch (error) {
      // The leader that the client remembers may be gone.
      this.consumer.clearMetadata()
      throw error
    }
  }

  /** After a failure, the next call looks for the leader again, and may find another topic of that name. */
  private async askLeader<T>(topic: string, partition: number, ask: (leader: Leader) => Promise<T>): Promise<T> {
    const id = `${topic}/${partition}`
    try {
      return await ask(this.leaders.get(id) ?? (await this.connectToLeader(id, topic, partition)))
    } catch (error) {
      this.disconnect(id)
      throw error
    }
  }

  private async connectToLeader(id: string, topic: string, partition: number): Promise<Leader> {
    const { brokers, topics } = await this.consumer.metadata({ topics: [topic], forceUpdate: true })
    const metadata = topics.get(topic)
    const { leader: nodeId = -1, leaderEpoch = -1 } = metadata?.partitions[partition] ?? {}
    const address = brokers.get(nodeId)
    if (!metadata || !address) throw new Error(`Partition ${partition} of ${topic} has no leader.`)
    const leader = { connection: await this.connectTo(id, address), topicId: metadata.id, leaderEpoch }
    this.leaders.set(id, leader)
    return leader
  }

  /** Any broker knows the coordinator. One that is down is unlikely to be picked twice. */
  private async connectToCoordinator(group: string): Promise<BrokerConnection> {
    const brokers = [...(await this.consumer.metadata({ topics: [], forceUpdate: true })).brokers.values()]
    const any = await this.connectTo(COORDINATOR, brokers[Math.floor(Math.random() * brokers.length)] as BrokerAddress)
    return this.connectTo(COORDINATOR, await any.send(coordinatorRequest(group)))
  }

  private async connectTo(id: string, address: BrokerAddress): Promise<BrokerConnection> {
    if (this.consumer.closed) throw new Error('The task has stopped.')
    this.disconnect(id)
    const connection = new BrokerConnection(this.options.clientId, this.options)
    this.connections.set(id, connection)
    await connection.open(address)
    return connection
  }

  private disconnect(id: string): void {
    this.connections.get(id)?.close()
    this.connections.delete(id)
    this.leaders.delete(id)
  }
}
