import type { SourceMessage } from '../messages/decoding.js'

export interface KinesisMessage extends SourceMessage {
  readonly value: Uint8Array
  readonly shardId: string
  readonly sequenceNumber: string
  /** Its place in an aggregated record, from 0. The messages of such a record share a sequence number. */
  readonly subSequenceNumber?: number
  readonly partitionKey: string
}

export interface UnpackOptions {
  /**
   * Passes over the messages of an aggregated record whose keys belong in another shard. Set it if the producer is the
   * Kinesis Producer Library, which sends those again. Other aggregators do not.
   */
  skipMisrouted?: boolean
}
