import { ByteReader, type Bytes, type ByteWriter, uint32At } from './bytes.js'

/** To compare is slower than to copy, and what values share is mostly their header. */
const MOST_SHARED_OF_VALUE = 256

function sharedLength(a: Bytes, b: Bytes, limit = a.length): number {
  const most = Math.min(a.length, b.length, limit)
  let length = 0
  while (length < most && a.charCodeAt(length) === b.charCodeAt(length)) length++
  return length
}

/**
 * Writes entries in the order of their keys. Each leaves out what its key and value share with those of the block's
 * first entry, so that any one can be read alone.
 */
export class BlockWriter {
  private offsets: number[] = []
  private start = 0
  private firstKey: Bytes = ''
  private firstValue: Bytes = ''

  constructor(private readonly out: ByteWriter) {}

  /** Zero if it has no entry. */
  get length(): number {
    return this.offsets.length === 0 ? 0 : this.out.length - this.start
  }

  add(key: Bytes, value: Bytes): void {
    const { out, offsets } = this
    const isFirst = offsets.length === 0
    if (isFirst) {
      this.start = out.length
      this.firstKey = key
      this.firstValue = value
    }
    const keyShared = isFirst ? 0 : sharedLength(key, this.firstKey)
    const valueShared = isFirst ? 0 : sharedLength(value, this.firstValue, MOST_SHARED_OF_VALUE)
    offsets.push(out.length - this.start)
    out.varint(keyShared)
    out.varint(key.length - keyShared)
    out.bytes(key, keyShared)
    out.varint(valueShared)
    out.varint(value.length - valueShared)
    out.bytes(value, valueShared)
  }

  /** Ends the block, and gives where it starts. */
  finish(): number {
    for (const offset of this.offsets) this.out.uint32(offset)
    this.out.uint32(this.offsets.length)
    this.offsets = []
    return this.start
  }
}

/** Reads a block whose checksum has been verified. */
export class Block {
  readonly count: number
  private readonly offsetsAt: number
  private readonly reader: ByteReader
  private readonly firstKey: Bytes = ''
  private readonly firstValue: Bytes = ''

  constructor(readonly bytes: Bytes) {
    this.count = uint32At(bytes, bytes.length - 4)
    this.offsetsAt = bytes.length - 4 * (this.count + 1)
    this.reader = new ByteReader(bytes, 0)
    this.firstKey = this.keyAt(0)
    this.firstValue = this.valueAt(0)
  }

  keyAt(place: number): Bytes {
    return this.completed(this.readerAt(place), this.firstKey)
  }

  valueAt(place: number): Bytes {
    const reader = this.readerAt(place)
    reader.varint()
    const keyLength = reader.varint()
    reader.at += keyLength
    return this.completed(reader, this.firstValue)
  }

  /** The place of the first entry whose key is not before this one. It is `count` if there is none. */
  placeOf(key: Bytes): number {
    const common = sharedLength(key, this.firstKey)
    let low = 0
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >>> 1
      if (this.isBefore(middle, key, common)) low = middle + 1
      else high = middle
    }
    return low
  }

  get(key: Bytes): Bytes | undefined {
    const place = this.placeOf(key)
    return place < this.count && this.keyAt(place) === key ? this.valueAt(place) : undefined
  }

  private readerAt(place: number): ByteReader {
    this.reader.at = uint32At(this.bytes, this.offsetsAt + 4 * place)
    return this.reader
  }

  private completed(reader: ByteReader, first: Bytes): Bytes {
    const shared = reader.varint()
    const rest = reader.take(reader.varint())
    return shared === 0 ? rest : first.slice(0, shared) + rest
  }

  /** Compares in place, since to make each key on the way would take most of a lookup's time. */
  private isBefore(place: number, key: Bytes, common: number): boolean {
    const reader = this.readerAt(place)
    const shared = reader.varint()
    const length = shared + reader.varint()
    if (shared > common) return this.firstKey.charCodeAt(common) < key.charCodeAt(common)
    for (let i = shared, most = Math.min(length, key.length); i < most; i++) {
      const difference = reader.byte() - key.charCodeAt(i)
      if (difference !== 0) return difference < 0
    }
    return length < key.length
  }
}
