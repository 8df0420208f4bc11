import { type BaseOptions, type ClusterTopicMetadata, Connection, Consumer, fetchV12 } from '@platformatic/kafka'
import { clientOptions } from './client.js'
import type { KafkaClusterOptions } from './options.js'
import type { FetchedPartition } from './record-batches.js'

const READ_COMMITTED = 1
const FETCH_WAIT_MS = 5000
/** A larger batch still comes, alone. */
const FETCH_BYTES = 1024 * 1024
const SPECIAL_TIMES = { latest: -1n, earliest: -2n }

/** One subtask's view of a cluster. It joins no consumer group: Millrace assigns the partitions and keeps the offsets. */
export class Cluster {
  private readonly consumer: Consumer
  /** One for each partition, because a broker answers a connection's requests in turn, and a fetch may wait. */
  private readonly connections = new Map<string, Connection>()

  private constructor(private readonly options: BaseOptions) {
    this.consumer = new Consumer({ ...options, groupId: 'millrace' })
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
    const list = async (timestamp: bigint): Promise<bigint[]> =>
      (await this.consumer.listOffsets({ topics: [topic], timestamp, isolationLevel: READ_COMMITTED })).get(topic) ?? []
    if (typeof at !== 'number') return list(SPECIAL_TIMES[at])
    // The ends come first, so that a message sent between the two calls is not passed over.
    const ends = await list(SPECIAL_TIMES.latest)
    return (await list(BigInt(at))).map((offset, partition) => (offset < 0n ? (ends[partition] ?? 0n) : offset))
  }

  /** After a failure, the next call looks for the partition's leader again. */
  async fetch(topic: string, partition: number, fetchOffset: bigint): Promise<FetchedPartition> {
    const id = `${topic}/${partition}`
    try {
      const connection = this.connections.get(id) ?? (await this.connectToLeader(id, topic, partition))
      const wanted = {
        partition,
        fetchOffset,
        currentLeaderEpoch: -1,
        lastFetchedEpoch: -1,
        partitionMaxBytes: FETCH_BYTES,
      }
      const topics = [{ topicId: topic, partitions: [wanted] }]
      const { responses } = await fetchV12.api.async(
        connection,
        FETCH_WAIT_MS,
        1,
        FETCH_BYTES,
        READ_COMMITTED,
        0,
        -1,
        topics,
        [],
        '',
      )
      return responses[0]?.partitions[0] ?? { partitionIndex: partition, abortedTransactions: [] }
    } catch (error) {
      this.release(topic, partition)
      throw error
    }
  }

  release(topic: string, partition: number): void {
    const id = `${topic}/${partition}`
    this.connections.get(id)?.socket?.destroy()
    this.connections.delete(id)
  }

  async close(): Promise<void> {
    for (const connection of this.connections.values()) connection.socket?.destroy()
    await this.consumer.close()
  }

  private async connectToLeader(id: string, topic: string, partition: number): Promise<Connection> {
    const { brokers, topics } = await this.consumer.metadata({ topics: [topic], forceUpdate: true })
    const leader = brokers.get(topics.get(topic)?.partitions[partition]?.leader ?? -1)
    if (!leader) throw new Error(`Partition ${partition} of ${topic} has no leader.`)
    const connection = new Connection(this.options.clientId, this.options)
    // The request in flight fails too, and that is the one to report.
    connection.on('error', () => {})
    this.connections.set(id, connection)
    await connection.connect(leader.host, leader.port)
    return connection
  }
}
