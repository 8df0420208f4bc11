import type { _Record as KinesisRecord } from '@aws-sdk/client-kinesis'
import type { ReadContext } from '../../engine/api/source.js'
import { RecordError } from '../formats/bad-records.js'
import { messageText } from '../messages/decoding.js'
import { hashKeyOf, type PackedMessage, unpack } from './aggregation.js'
import type { KinesisMessage, UnpackOptions } from './message.js'
import type { ShardSplit } from './shards.js'

const MISROUTED = 'Its key belongs in another shard, and skipMisrouted is set.'

/** Makes messages of one shard's records. What a record leaves out is not counted again when it is a repeat. */
export function unpacker(
  { skipMisrouted }: UnpackOptions,
  context: ReadContext<ShardSplit, unknown>,
): (record: KinesisRecord, isRepeat: boolean) => KinesisMessage[] {
  const { shardId, hashKeys } = context.split
  let hasWarned = false
  const isWanted = (message: PackedMessage): boolean => {
    if (!hashKeys || hasWarned) return true
    const hashKey = hashKeyOf(message)
    if (hashKey >= hashKeys.first && hashKey <= hashKeys.last) return true
    if (skipMisrouted) return false
    hasWarned = true
    context.warn(
      'Aggregated records hold messages whose keys belong in another shard. The Kinesis Producer Library sends such ' +
        'messages again, so if it is the producer, set skipMisrouted to read them only once.',
    )
    return true
  }

  return (record, isRepeat) => {
    const whole: KinesisMessage = {
      shardId,
      sequenceNumber: record.SequenceNumber ?? '',
      partitionKey: record.PartitionKey ?? '',
      timestampMs: record.ApproximateArrivalTimestamp?.getTime() ?? Date.now(),
      value: record.Data ?? new Uint8Array(),
      text: messageText,
    }
    const packed = unpack(whole.value)
    if (!packed) return [whole]
    if (Array.isArray(packed)) {
      const messages = packed.flatMap((each, subSequenceNumber) =>
        isWanted(each) ? { ...whole, subSequenceNumber, partitionKey: each.partitionKey, value: each.value } : [],
      )
      const count = packed.length - messages.length
      if (count > 0 && !isRepeat) context.passOver({ reason: MISROUTED, unit: 'message', count, example: shardId })
      return messages
    }
    // Binary data may begin with the magic number by chance, so a decode function still gets its bytes.
    const problem = `begins as an aggregated record does, but ${packed.damage}`
    context.warn(`A record of ${shardId} ${problem}. It is taken as one message.`)
    const text = (): never => {
      throw new RecordError(`It ${problem}.`)
    }
    return [{ ...whole, text }]
  }
}
