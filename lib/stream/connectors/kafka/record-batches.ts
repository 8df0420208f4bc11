import type { fetchV12 } from '@platformatic/kafka'
import { messageText } from '../messages/decoding.js'
import type { KafkaMessage } from './message.js'

const LOG_APPEND_TIME = 1 << 3
const TRANSACTIONAL = 1 << 4
const CONTROL = 1 << 5
const ABORT = 0

export type FetchedPartition = Pick<
  fetchV12.FetchResponsePartition,
  'partitionIndex' | 'records' | 'abortedTransactions'
>

/**
 * The messages from `offset` on, without transaction markers and aborted transactions, and the offset to fetch next.
 * The client's own filter lets an aborted transaction through if its marker lies beyond the response.
 */
export function committedMessages(
  topic: string,
  { partitionIndex: partition, records: batches = [], abortedTransactions }: FetchedPartition,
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
