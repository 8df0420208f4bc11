import { ByteReader, type Bytes, ByteWriter } from './table/bytes.js'

/** Stored keys depend on these. No key is the start of another, so more may follow one. */
enum KeyTag {
  endOfArray = 0,
  latin1 = 1,
  utf16 = 2,
  number = 3,
  bigint = 4,
  false = 5,
  true = 6,
  null = 7,
  undefined = 8,
  date = 9,
  array = 10,
}

export const NUMBER_BYTES = 8
export const NO_GROUP = -1

const out = new ByteWriter()
const float = new DataView(new ArrayBuffer(NUMBER_BYTES))
const BEYOND_LATIN1 = /[\u0100-\uffff]/

/** Big-endian, with the bits turned so that numbers sort as their bytes do. */
function writeNumber(number: number): void {
  float.setFloat64(0, number + 0)
  if (Number.isNaN(number)) float.setBigUint64(0, 0x7ff8n << 48n)
  const high = float.getUint32(0)
  const turn = high >>> 31 ? -1 : 0
  out.uint32((high ^ (turn | (1 << 31))) >>> 0)
  out.uint32((float.getUint32(4) ^ turn) >>> 0)
}

export function numberAt(bytes: Bytes, at: number): number {
  const turn = bytes.charCodeAt(at) < 0x80 ? 0xff : 0
  for (let i = 0; i < NUMBER_BYTES; i++) float.setUint8(i, bytes.charCodeAt(at + i) ^ (turn | (i === 0 ? 0x80 : 0)))
  return float.getFloat64(0)
}

export function numberBytes(number: number): Bytes {
  writeNumber(number)
  return out.take()
}

function writeText(tag: KeyTag, bytes: Bytes): void {
  out.byte(tag)
  out.varint(bytes.length)
  out.bytes(bytes)
}

function writeKey(key: unknown): void {
  if (typeof key === 'string') {
    if (BEYOND_LATIN1.test(key)) writeText(KeyTag.utf16, Buffer.from(key, 'utf16le').toString('latin1'))
    else writeText(KeyTag.latin1, key)
  } else if (typeof key === 'number' || key instanceof Date) {
    out.byte(typeof key === 'number' ? KeyTag.number : KeyTag.date)
    writeNumber(Number(key))
  } else if (Array.isArray(key)) {
    out.byte(KeyTag.array)
    for (const part of key) writeKey(part)
    out.byte(KeyTag.endOfArray)
  } else if (typeof key === 'bigint') writeText(KeyTag.bigint, key.toString())
  else if (typeof key === 'boolean') out.byte(key ? KeyTag.true : KeyTag.false)
  else out.byte(key === null ? KeyTag.null : KeyTag.undefined)
}

/** The same for equal keys, and for no others. */
export function storageKey(prefix: Bytes, keyGroup: number, key: unknown): Bytes {
  out.bytes(prefix)
  if (keyGroup !== NO_GROUP) {
    out.byte(keyGroup >>> 8)
    out.byte(keyGroup & 0xff)
  }
  writeKey(key)
  return out.take()
}

function readKey(reader: ByteReader): unknown {
  const tag = reader.byte()
  switch (tag) {
    case KeyTag.latin1:
      // A slice would keep its whole block alive from inside the cache.
      out.bytes(reader.take(reader.varint()))
      return out.take()
    case KeyTag.utf16:
      return Buffer.from(reader.take(reader.varint()), 'latin1').toString('utf16le')
    case KeyTag.number:
      return numberAt(reader.take(NUMBER_BYTES), 0)
    case KeyTag.date:
      return new Date(numberAt(reader.take(NUMBER_BYTES), 0))
    case KeyTag.bigint:
      return BigInt(reader.take(reader.varint()))
    case KeyTag.array: {
      const parts: unknown[] = []
      while (reader.bytes.charCodeAt(reader.at) > KeyTag.endOfArray) parts.push(readKey(reader))
      reader.at++
      return parts
    }
    case KeyTag.false:
    case KeyTag.true:
      return tag === KeyTag.true
    default:
      return tag === KeyTag.null ? null : undefined
  }
}

/** The key that follows the key group at `groupAt`. */
export function keyIn(bytes: Bytes, groupAt: number): unknown {
  return readKey(new ByteReader(bytes, groupAt + 2))
}
