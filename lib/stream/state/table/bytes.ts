/** Bytes as a Latin-1 string, which V8 compares, slices and frees far faster than a buffer of a few dozen bytes. */
export type Bytes = string

/** Stands for a value that has been deleted. No other is empty. */
export const DELETED: Bytes = ''

/** Sorts after every key, since none starts with this many high bytes. */
export const AFTER_ALL: Bytes = '\xff'.repeat(9)

export function lowerKey(a: Bytes, b: Bytes): Bytes {
  if (b < a) return b
  return a
}

/** The first possible key after this one. */
export const keyAfter = (key: Bytes): Bytes => `${key}\0`

/** Sorts after all that start with the prefix, and before the rest. What follows a prefix never starts so high. */
export const endOfPrefix = (prefix: Bytes): Bytes => prefix + AFTER_ALL

export function bytesOf(array: Uint8Array): Bytes {
  return (Buffer.isBuffer(array) ? array : Buffer.from(array.buffer, array.byteOffset, array.length)).toString('latin1')
}

/** Big-endian, so that numbers sort as their bytes do. */
export const uint16Bytes = (value: number): Bytes => String.fromCharCode(value >>> 8, value & 0xff)

export const uint16At = (bytes: Bytes, at: number): number => (bytes.charCodeAt(at) << 8) | bytes.charCodeAt(at + 1)

export const uint32Bytes = (value: number): Bytes => uint16Bytes(value >>> 16) + uint16Bytes(value & 0xffff)

export const uint32At = (bytes: Bytes, at: number): number => uint16At(bytes, at) * 0x10000 + uint16At(bytes, at + 2)

/** The first of `count` places at which `isBefore` no longer holds. */
export function firstPlace(count: number, isBefore: (place: number) => boolean): number {
  let low = 0
  for (let high = count; low < high; ) {
    const middle = (low + high) >>> 1
    if (isBefore(middle)) low = middle + 1
    else high = middle
  }
  return low
}

/** Below this length a loop is quicker than a call out of JavaScript. */
const SHORT_BYTES = 40

const GROWTH = 1.5

/** A buffer that grows. */
export class ByteWriter {
  length = 0
  private buffer = Buffer.allocUnsafeSlow(256)

  byte(byte: number): void {
    this.reserve(1)
    this.buffer[this.length++] = byte
  }

  /** Seven bits to a byte, the lowest first. */
  varint(value: number): void {
    let rest = value
    for (; rest > 0x7f; rest >>>= 7) this.byte(rest | 0x80)
    this.byte(rest)
  }

  uint32(value: number): void {
    this.reserve(4)
    this.length = this.buffer.writeUInt32BE(value, this.length)
  }

  bytes(bytes: Bytes, from = 0): void {
    const count = bytes.length - from
    this.reserve(count)
    const { buffer, length } = this
    if (count > SHORT_BYTES) buffer.write(bytes.slice(from), length, 'latin1')
    else for (let i = 0; i < count; i++) buffer[length + i] = bytes.charCodeAt(from + i)
    this.length += count
  }

  array(array: Uint8Array): void {
    this.reserve(array.length)
    this.buffer.set(array, this.length)
    this.length += array.length
  }

  /** Valid until the next write. */
  since(start: number): Uint8Array {
    return this.buffer.subarray(start, this.length)
  }

  /** Hands over what was written, and starts afresh. */
  take(): Bytes {
    const bytes = this.buffer.toString('latin1', 0, this.length)
    this.length = 0
    return bytes
  }

  takeArray(): Uint8Array<ArrayBuffer> {
    const array = new Uint8Array(this.since(0))
    this.length = 0
    return array
  }

  private reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return
    const larger = Buffer.allocUnsafeSlow(Math.ceil((this.length + count) * GROWTH))
    this.buffer.copy(larger, 0, 0, this.length)
    this.buffer = larger
  }
}

/** Reads what a `ByteWriter` wrote. */
export class ByteReader {
  constructor(
    readonly bytes: Bytes,
    public at: number,
  ) {}

  byte(): number {
    return this.bytes.charCodeAt(this.at++)
  }

  varint(): number {
    let value = 0
    for (let shift = 0; ; shift += 7) {
      const byte = this.byte()
      value |= (byte & 0x7f) << shift
      if (!(byte > 0x7f)) return value
    }
  }

  take(count: number): Bytes {
    this.at += count
    return this.bytes.slice(this.at - count, this.at)
  }
}
