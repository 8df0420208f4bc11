import { InputError } from '../../protocol/failure.js'
import { BINARY_TYPES, MAX_DEPTH, SHORT_TEXT_LENGTH, SMALL_INTEGER_LIMIT, Tag } from './tags.js'

const BODY_START = 4
const MAX_REMEMBERED_SHAPES = 4096

/** A node in the tree of key lists seen so far. */
class Shape {
  readonly children = new Map<string, Shape>()
  lastChild: Shape | undefined
  /** The batch in which `index` holds. */
  batch = -1
  index = 0

  constructor(readonly key: string) {}
}

class UnencodableValue extends Error {
  path = ''
}

/** Encodes each value as it is given, so that later changes to it do not show. The format is in `tags.ts`. */
export class ValueWriter {
  private bytes = new Uint8Array(256)
  private view = new DataView(this.bytes.buffer)
  private length = BODY_START
  private texts: string[] = []
  private textLength = 0
  private shapes: string[][] = []
  private root = new Shape('')
  private shapeCount = 0
  private batch = 0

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
    this.length = BODY_START
    this.texts = []
    this.textLength = 0
    this.shapes = []
    this.batch++
    if (this.shapeCount > MAX_REMEMBERED_SHAPES) [this.root, this.shapeCount] = [new Shape(''), 0]
    return result
  }

  private reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return
    const larger = new Uint8Array((this.length + count) * 2)
    larger.set(this.bytes)
    this.bytes = larger
    this.view = new DataView(larger.buffer)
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

  private object(tag: number, value: object, depth: number): void {
    let shape = this.root
    for (const key in value) {
      const last: Shape | undefined = shape.lastChild
      shape = last !== undefined && last.key === key ? last : this.childShape(shape, key)
    }
    if (shape.batch !== this.batch) {
      const keys: string[] = []
      for (const key in value) keys.push(key)
      shape.batch = this.batch
      shape.index = this.shapes.push(keys) - 1
    }
    this.counted(tag, shape.index)
    for (const key in value) this.member((value as Record<string, unknown>)[key], key, depth)
  }

  private childShape(parent: Shape, key: string): Shape {
    let child = parent.children.get(key)
    if (!child) {
      child = new Shape(key)
      parent.children.set(key, child)
      this.shapeCount++
    }
    parent.lastChild = child
    return child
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
