import { decodeValues } from '../../../core/codec/values.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'

/** One producer subtask's link to one consumer subtask, along one edge of the job graph. */
export interface ChannelId {
  edge: number
  producer: number
  consumer: number
}

export const FrameKind = { data: 0, barrier: 1, credit: 2 } as const

/** What a data frame holds, in order. Watermarks lie among the records, so they keep their exact place. */
export enum Element {
  record = 0,
  timedRecord = 1,
  watermark = 2,
  idle = 3,
  active = 4,
  /** A mark of `RoundedIntegers`. */
  rounded = 5,
}

export interface Barrier {
  request: CheckpointRequest
  /** Whether it has overtaken records on its way here. */
  hasOvertaken: boolean
}

export interface FrameHeader extends ChannelId {
  kind: number
  /** Its place in the channel. In a credit, the total number of bytes that the producer may have sent. */
  sequence: number
}

export const HEADER_BYTES = 16

/** What a channel may send before its first credit. */
export const MIN_WINDOW_BYTES = 8 * 1024

export function channelKey({ edge, producer, consumer }: ChannelId): number {
  return (edge * 0x10000 + producer) * 0x10000 + consumer
}

/** Fills in the first `HEADER_BYTES` of a frame. */
export function stampFrame(
  bytes: Uint8Array<ArrayBuffer>,
  channel: ChannelId,
  kind: number,
  sequence: number,
): Uint8Array<ArrayBuffer> {
  const view = new DataView(bytes.buffer)
  view.setUint16(0, channel.edge)
  view.setUint16(2, channel.producer)
  view.setUint16(4, channel.consumer)
  view.setUint16(6, kind)
  view.setFloat64(8, sequence)
  return bytes
}

export function readHeader(bytes: Uint8Array): FrameHeader {
  const view = new DataView(bytes.buffer, bytes.byteOffset)
  return {
    edge: view.getUint16(0),
    producer: view.getUint16(2),
    consumer: view.getUint16(4),
    kind: view.getUint16(6),
    sequence: view.getFloat64(8),
  }
}

export function readBarrier(bytes: Uint8Array): Barrier {
  const [request, hasOvertaken] = decodeValues(bytes.subarray(HEADER_BYTES)) as [CheckpointRequest, boolean]
  return { request, hasOvertaken }
}

export type SendFrame = (bytes: Uint8Array<ArrayBuffer>, urgent: boolean) => void
