import { ProtocolError, type Reader, Writer } from '@platformatic/kafka'
import type { KafkaRequest } from './broker-connection.js'

export const READ_COMMITTED = 1
const WAIT_MS = 5000
/** A larger batch still comes, alone. */
const MAX_BYTES = 1024 * 1024
const NONE = -1
const LAST_VERSION_WITH_NAMES = 12

export interface AbortedTransaction {
  producerId: bigint
  firstOffset: bigint
}

export interface FetchAnswer {
  abortedTransactions: AbortedTransaction[]
  /** Record batches, as the log has them. */
  bytes: Buffer
}

export interface FetchTarget {
  topic: string
  /** Brokers before Kafka 2.8 give topics no id. */
  topicId: string | undefined
  partition: number
  /** With it, a broker that has lost the lead says so, instead of serving what it has. */
  leaderEpoch: number
  offset: bigint
}

function write(
  { topic, topicId, partition, leaderEpoch, offset }: FetchTarget,
  version: number,
  flexible: boolean,
): Writer {
  const writer = Writer.create()
  const one = (entry: () => void): unknown => writer.appendArray([0], entry, flexible, flexible)
  if (version < 15) writer.appendInt32(NONE) // replica
  writer.appendInt32(WAIT_MS).appendInt32(1).appendInt32(MAX_BYTES).appendInt8(READ_COMMITTED)
  if (version >= 7) writer.appendInt32(0).appendInt32(NONE) // no session
  one(() => {
    if (version > LAST_VERSION_WITH_NAMES) writer.appendUUID(topicId)
    else writer.appendString(topic, flexible)
    one(() => {
      writer.appendInt32(partition)
      if (version >= 9) writer.appendInt32(leaderEpoch)
      writer.appendInt64(offset)
      if (version >= 12) writer.appendInt32(NONE) // last fetched epoch
      if (version >= 5) writer.appendInt64(BigInt(NONE)) // log start offset
      writer.appendInt32(MAX_BYTES)
    })
  })
  if (version >= 7) writer.appendArray([], () => {}, flexible) // forgotten topics
  if (version >= 11) writer.appendString('', flexible) // rack
  return flexible ? writer.appendTaggedFields() : writer
}

/** One partition was asked for, so nothing after its records matters. */
function read(reader: Reader, version: number, flexible: boolean): FetchAnswer {
  const nothing = { abortedTransactions: [], bytes: Buffer.alloc(0) }
  const count = (): number => (flexible ? reader.readUnsignedVarInt() - 1 : reader.readInt32())
  const checkError = (): void => {
    const code = reader.readInt16()
    if (code !== 0) throw new ProtocolError(code)
  }
  reader.skip(4) // throttle time
  if (version >= 7) {
    checkError()
    reader.skip(4) // session
  }
  // A broker that enforces a quota answers with no topic.
  if (count() < 1) return nothing
  if (version > LAST_VERSION_WITH_NAMES) reader.readUUID()
  else reader.readString(flexible)
  if (count() < 1) return nothing
  reader.skip(4) // partition
  checkError()
  reader.skip(version >= 5 ? 24 : 16) // high watermark, last stable offset and log start offset
  const abortedTransactions = reader.readArray(
    () => ({ producerId: reader.readInt64(), firstOffset: reader.readInt64() }),
    flexible,
    flexible,
  )
  if (version >= 11) reader.skip(4) // preferred replica
  return { abortedTransactions, bytes: reader.readBytes(flexible) }
}

/** Waits a while for committed messages of one partition. Version 4 is the first that knows transactions. */
export function fetchRequest(target: FetchTarget): KafkaRequest<FetchAnswer> {
  return {
    name: 'Fetch',
    key: 1,
    minVersion: 4,
    maxVersion: target.topicId === undefined ? LAST_VERSION_WITH_NAMES : 17,
    flexibleFrom: 12,
    write: (version, flexible) => write(target, version, flexible),
    read,
  }
}
