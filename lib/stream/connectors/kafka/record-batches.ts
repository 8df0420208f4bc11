import { crc32c, type KafkaRecord, Reader, readRecord } from '@platformatic/kafka'
import { messageText } from '../messages/decoding.js'
import { COMPRESSIONS, decompress } from './compression.js'
import type { AbortedTransaction } from './fetch-request.js'
import type { KafkaMessage } from './message.js'

const COMPRESSION = 0b111
const LOG_APPEND_TIME = 1 << 3
const TRANSACTIONAL = 1 << 4
const CONTROL = 1 << 5
const ABORT = 0

/** Where the fields of a batch's header begin. */
const AT = {
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  checksum: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  count: 57,
  records: 61,
}

interface RecordBatch {
  firstOffset: bigint
  leaderEpoch: number
  lastOffsetDelta: number
  attributes: number
  firstTimestamp: bigint
  maxTimestamp: bigint
  producerId: bigint
  records: KafkaRecord[]
}

export interface UnreadableBatch {
  /** Such as "it is in format 1". */
  reason: string
  nextOffset: bigint
}

export interface FetchedBatches {
  records: RecordBatch[]
  /** The batch that follows them, if no retry would make it readable. */
  unreadable?: UnreadableBatch
}

export interface FetchedPartition extends FetchedBatches {
  partitionIndex: number
  abortedTransactions: AbortedTransaction[]
}

function readBatch(bytes: Buffer): RecordBatch | UnreadableBatch {
  const firstOffset = bytes.readBigInt64BE(0)
  const magic = bytes.readInt8(AT.magic)
  // The older formats begin with the offset of their last message.
  if (magic !== 2)
    return { reason: `it is in format ${magic}, not the one of Kafka 0.11 and later`, nextOffset: firstOffset + 1n }
  // The damage may have been done on the way, so this is worth another fetch.
  if (crc32c(bytes.subarray(AT.attributes)) !== bytes.readUInt32BE(AT.checksum)) {
    throw new Error(`The batch at offset ${firstOffset} fails its checksum`)
  }
  const attributes = bytes.readInt16BE(AT.attributes)
  const lastOffsetDelta = bytes.readInt32BE(AT.lastOffsetDelta)
  const nextOffset = firstOffset + BigInt(lastOffsetDelta + 1)
  const compression = COMPRESSIONS[attributes & COMPRESSION]
  if (!compression) return { reason: `its compression, number ${attributes & COMPRESSION}, is unknown`, nextOffset }
  const records: KafkaRecord[] = []
  try {
    const count = bytes.readInt32BE(AT.count)
    if (count > 0) {
      const reader = Reader.from(decompress(compression, bytes.subarray(AT.records)))
      while (records.length < count) records.push(readRecord(reader))
      if (reader.remaining !== 0) throw new Error('its records do not fill it')
    }
  } catch (error) {
    return { reason: `it is malformed (compression ${compression}: ${(error as Error).message})`, nextOffset }
  }
  return {
    firstOffset,
    leaderEpoch: bytes.readInt32BE(AT.leaderEpoch),
    lastOffsetDelta,
    attributes,
    firstTimestamp: bytes.readBigInt64BE(AT.firstTimestamp),
    maxTimestamp: bytes.readBigInt64BE(AT.maxTimestamp),
    producerId: bytes.readBigInt64BE(AT.producerId),
    records,
  }
}

/** A broker cuts its answer at a number of bytes, so the last batch may be a part of one. The next fetch has it. */
export function readBatches(bytes: Buffer): FetchedBatches {
  const records: RecordBatch[] = []
  for (let start = 0; start + AT.leaderEpoch <= bytes.length; ) {
    const end = start + AT.leaderEpoch + bytes.readUInt32BE(start + AT.length)
    // The first batch always comes whole, and waiting for the rest of it would never end.
    if (end > bytes.length && start === 0) throw new Error('The answer holds only a part of a batch')
    if (end > bytes.length) break
    const batch = readBatch(bytes.subarray(start, end))
    if ('reason' in batch) return { records, unreadable: batch }
    records.push(batch)
    start = end
  }
  return { records }
}

/**
 * The messages from `offset` on, without transaction markers and aborted transactions, and the offset to fetch next.
 * The client's own filter lets an aborted transaction through if its marker lies beyond the response.
 */
export function committedMessages(
  topic: string,
  { partitionIndex: partition, records: batches, abortedTransactions }: FetchedPartition,
  offset: bigint,
): { messages: KafkaMessage[]; nextOffset: bigint } {
  const upcoming = (abortedTransactions ?? []).toSorted((a, b) => Number(a.firstOffset - b.firstOffset))
  const aborting = new Set<bigint>()
  const messages: KafkaMessage[] = []
  let nextOffset = offset
  for (const {
    firstOffset,
    lastOffsetDelta,
    attributes,
    producerId,
    records,
    firstTimestamp,
    maxTimestamp,
  } of batches) {
    const lastOffset = firstOffset + BigInt(lastOffsetDelta)
    if (lastOffset >= nextOffset) nextOffset = lastOffset + 1n
    while (upcoming[0] && upcoming[0].firstOffset <= lastOffset) aborting.add(upcoming.shift()?.producerId as bigint)
    if (attributes & CONTROL) {
      if (records[0]?.key?.readInt16BE(2) === ABORT) aborting.delete(producerId)
      continue
    }
    if (attributes & TRANSACTIONAL && aborting.has(producerId)) continue
    for (const { offsetDelta, timestampDelta, key, value, headers } of records) {
      const at = firstOffset + BigInt(offsetDelta)
      if (at < offset) continue
      messages.push({
        topic,
        partition,
        offset: at,
        timestampMs: Number(attributes & LOG_APPEND_TIME ? maxTimestamp : firstTimestamp + timestampDelta),
        key,
        value,
        headers: Object.fromEntries(headers.map(([name, bytes]) => [String(name), bytes])),
        text: messageText,
      })
    }
  }
  return { messages, nextOffset }
}
