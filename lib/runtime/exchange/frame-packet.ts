import type { Frame } from '../../stream/engine/slot-host.js'

export type AddressedFrame = Pick<Frame, 'toSlot' | 'bytes'>

/** A packet is a run of frames, each behind its slot and its length as little-endian 32-bit numbers. */
const FRAME_HEADER_BYTES = 8

export function packedBytes(frame: AddressedFrame): number {
  return FRAME_HEADER_BYTES + frame.bytes.length
}

export function packFrames(frames: AddressedFrame[]): Buffer {
  const packet = Buffer.allocUnsafe(frames.reduce((sum, frame) => sum + packedBytes(frame), 0))
  let at = 0
  for (const { toSlot, bytes } of frames) {
    at = packet.writeUInt32LE(toSlot, at)
    at = packet.writeUInt32LE(bytes.length, at)
    packet.set(bytes, at)
    at += bytes.length
  }
  return packet
}

/** Each frame gets a buffer of its own, which can be transferred to its slot. */
export function unpackFrames(packet: Uint8Array): AddressedFrame[] {
  const view = new DataView(packet.buffer, packet.byteOffset, packet.length)
  const frames: AddressedFrame[] = []
  for (let at = 0; at < packet.length; ) {
    const start = at + FRAME_HEADER_BYTES
    const end = start > packet.length ? start : start + view.getUint32(at + 4, true)
    if (end > packet.length) throw new Error('a packet of frames is cut short')
    frames.push({ toSlot: view.getUint32(at, true), bytes: new Uint8Array(packet.subarray(start, end)) })
    at = end
  }
  return frames
}
