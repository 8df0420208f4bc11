import { InputError } from '../protocol/failure.js'
import { type ObjectShape, ObjectShapeTree } from './shape.js'
import { BINARY_TYPES, MAX_DEPTH, SHORT_TEXT_LENGTH, SMALL_INTEGER_LIMIT, Tag } from './tags.js'

const BODY_START = 4

/** A shape's place in the list of the batch that last had it. */
interface Listing {
  readonly keys: string[]
  batch: number
  index: number
}

class UnencodableValue extends Error {
  path = ''
}

/** Encodes each value as it is given, so that later changes to it do not show. The format is in `tags.ts`. */
export class ValueWriter {
  private capacity = 256
  private bytes = new Uint8Array(this.capacity)
  private view = new DataView(this.bytes.buffer)
  private buffer = Buffer.from(this.bytes.buffer)
  private length = BODY_START
  private texts: string[] = []
  private textLength = 0
  private shapes: string[][] = []
  private readonly known = new ObjectShapeTree<Listing>()
  private batch = 0
  private latest = { version: -1, shapes: [] as string[][], header: '' }

  /** Roughly how many bytes are waiting; 0 when none are. */
  get size(): number {
    return this.length - BODY_START + this.textLength
  }

  write(value: unknown): void {
    try {
      this.value(value, 0)
    } catch (error) {
      if (!(error instanceof UnencodableValue)) throw error
      const where = error.path === '' || error.path.length > 200 ? '' : ` at ${error.path}`
      throw new InputError(
        `${error.message}${where} cannot be sent between tasks or kept in state. Use plain objects, arrays, ` +
          'strings, numbers, booleans, bigint, null, undefined, Date, Map, Set and typed arrays.',
      )
    }
  }

  writeByte(byte: number): void {
    this.reserve(1)
    this.bytes[this.length++] = byte
  }

  writeTaggedFloat(tag: number, value: number): void {
    this.reserve(9)
    this.bytes[this.length] = tag
    this.view.setFloat64(this.length + 1, value, true)
    this.length += 9
  }

  /** Hands over what was written, behind `headerBytes` of room for the caller, and starts afresh. */
  finish(headerBytes = 0): Uint8Array<ArrayBuffer> {
    const trailer = JSON.stringify([this.shapes, this.texts])
    const result = new Uint8Array(headerBytes + this.length + Buffer.byteLength(trailer))
    this.view.setUint32(0, this.length, true)
    result.set(this.bytes.subarray(0, this.length), headerBytes)
    Buffer.from(result.buffer).write(trailer, headerBytes + this.length)
    this.startAfresh()
    return result
  }

  /** One value that can be read alone, as Latin-1. Nothing may be waiting. */
  entryOf(version: number, value: unknown): string {
    this.write(value)
    const { shapes, texts, length, latest } = this
    const isAsLatest =
      latest.version === version &&
      latest.shapes.length === shapes.length &&
      shapes.every((keys, index) => keys === latest.shapes[index])
    if (!isAsLatest) {
      this.latest = {
        version,
        shapes,
        header: Buffer.from(`${JSON.stringify([version, shapes])}\n`).toString('latin1'),
      }
    }
    const trailer = texts.length === 0 ? '' : JSON.stringify(texts)
    this.reserve(3 * trailer.length)
    this.view.setUint32(0, length, false)
    const end = trailer === '' ? length : length + this.buffer.write(trailer, length)
    this.startAfresh()
    return this.latest.header + this.buffer.toString('latin1', 0, end)
  }

  private startAfresh(): void {
    this.length = BODY_START
    this.texts = []
    this.textLength = 0
    this.shapes = []
    this.batch++
  }

  private reserve(count: number): void {
    if (this.length + count > this.capacity) this.grow(count)
  }

  private grow(count: number): void {
    this.capacity = (this.length + count) * 2
    const larger = new Uint8Array(this.capacity)
    larger.set(this.bytes)
    this.bytes = larger
    this.view = new DataView(larger.buffer)
    this.buffer = Buffer.from(larger.buffer)
  }

  private value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.text(value)
    else if (typeof value === 'number') this.number(value)
    else if (value === null) this.writeByte(Tag.null)
    else if (typeof value === 'object') {
      if (depth >= MAX_DEPTH) throw new UnencodableValue(`A circular reference, or data over ${MAX_DEPTH} levels deep,`)
      if (value.constructor === Object) this.object(Tag.object, value, depth + 1)
      else this.builtIn(value, depth + 1)
    } else if (typeof value === 'boolean') this.writeByte(value ? Tag.true : Tag.false)
    else if (value === undefined) this.writeByte(Tag.undefined)
    else if (typeof value === 'bigint') {
      this.writeByte(Tag.bigint)
      this.text(value.toString())
    } else throw new UnencodableValue(`A ${typeof value}`)
  }

  private number(value: number): void {
    if ((value | 0) !== value || Object.is(value, -0)) this.writeTaggedFloat(Tag.float64, value)
    else if (value >= 0 && value < SMALL_INTEGER_LIMIT) this.writeByte(Tag.smallInteger + value)
    else {
      this.reserve(5)
      this.bytes[this.length] = Tag.int32
      this.view.setInt32(this.length + 1, value, true)
      this.length += 5
    }
  }

  private text(text: string): void {
    const count = text.length
    if (count <= SHORT_TEXT_LENGTH) {
      this.reserve(count + 1)
      const { bytes, length } = this
      let bits = 0
      for (let i = 0; i < count; i++) {
        const code = text.charCodeAt(i)
        bits |= code
        bytes[length + 1 + i] = code
      }
      if (bits < 256) {
        bytes[length] = Tag.shortText + count
        this.length += count + 1
        return
      }
    }
    this.writeByte(Tag.text)
    this.texts.push(text)
    this.textLength += count
  }

  /** The shape is known only after the last key, so its index is filled in then. */
  private object(tag: number, value: object, depth: number): void {
    this.reserve(2)
    const indexAt = this.length + 1
    this.view.setUint8(this.length, tag)
    this.length += 2
    let shape = this.known.root(depth)
    for (const key in value) {
      shape = shape.with(key)
      const member = (value as Record<string, unknown>)[key]
      if (typeof member === 'number') this.number(member)
      else if (typeof member === 'string') this.text(member)
      else this.member(member, key, depth)
    }
    const index = shape.note?.batch === this.batch ? shape.note.index : this.list(shape)
    if (index < SMALL_INTEGER_LIMIT) this.view.setUint8(indexAt, Tag.smallInteger + index)
    else this.insertWideIndex(indexAt, index)
  }

  private list(shape: ObjectShape<Listing>): number {
    shape.note ??= { keys: shape.keys(), batch: 0, index: 0 }
    shape.note.batch = this.batch
    shape.note.index = this.shapes.push(shape.note.keys) - 1
    return shape.note.index
  }

  private insertWideIndex(at: number, index: number): void {
    this.reserve(4)
    this.bytes.copyWithin(at + 5, at + 1, this.length)
    this.view.setUint8(at, Tag.int32)
    this.view.setInt32(at + 1, index, true)
    this.length += 4
  }

  private member(value: unknown, key: string | number, depth: number): void {
    try {
      this.value(value, depth)
    } catch (error) {
      if (error instanceof UnencodableValue)
        error.path = (typeof key === 'number' ? `[${key}]` : `.${key}`) + error.path
      throw error
    }
  }

  private counted(tag: number, count: number): void {
    this.writeByte(tag)
    this.number(count)
  }

  /** Goes by the constructor's name, so that values from another realm pass and subclasses do not. */
  private builtIn(value: object, depth: number): void {
    const prototype: object | null = Object.getPrototypeOf(value)
    const type = prototype?.constructor?.name
    if (prototype === null) this.object(Tag.bareObject, value, depth)
    else if (type === 'Array' || type === 'Set') {
      const items = type === 'Array' ? (value as unknown[]) : [...(value as Set<unknown>)]
      this.counted(type === 'Array' ? Tag.array : Tag.set, items.length)
      for (let i = 0; i < items.length; i++) this.member(items[i], i, depth)
    } else if (type === 'Date') this.writeTaggedFloat(Tag.date, (value as Date).getTime())
    else if (type === 'Map') {
      this.counted(Tag.map, (value as Map<unknown, unknown>).size)
      for (const [key, item] of value as Map<unknown, unknown>) {
        this.value(key, depth)
        this.value(item, depth)
      }
    } else if (type === 'Object') this.object(Tag.object, value, depth)
    else this.binary(value, type)
  }

  private binary(value: object, type: string | undefined): void {
    const index = (BINARY_TYPES as readonly unknown[]).indexOf(type)
    if (index < 0) throw new UnencodableValue(`An instance of ${type || 'an unnamed class'}`)
    const bytes = ArrayBuffer.isView(value)
      ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      : new Uint8Array(value as ArrayBuffer)
    this.counted(Tag.binary, index)
    this.number(bytes.length)
    this.reserve(bytes.length)
    this.bytes.set(bytes, this.length)
    this.length += bytes.length
  }
}
