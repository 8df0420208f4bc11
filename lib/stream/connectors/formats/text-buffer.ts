import { toJson } from '../../../core/codec/json.js'
import { type ObjectShape, ObjectShapeTree } from '../../../core/codec/shape.js'
import { writeWholeNumber } from './digits.js'

const SPACE = 32
const QUOTE = 34
const COMMA = 44
const COLON = 58
const BACKSLASH = 92
const OPEN_ARRAY = 91
const CLOSE_ARRAY = 93
const OPEN_OBJECT = 123
const CLOSE_OBJECT = 125

const FIRST_CAPACITY = 256
/** Beyond this, Node's own encoder is faster than a loop. */
const LONG_TEXT = 64
const MAX_DEPTH = 8
/** Room for any number that `writeWholeNumber` takes, and for what it writes past the end. */
const NUMBER_BYTES = 24

/** A comma, a quoted key and a colon, padded to whole floats, which are the widest thing that can be copied at once. */
interface Label {
  length: number
  words: number[]
}

const labels = new ObjectShapeTree<Label>()

/** Gathers UTF-8. Writing JSON straight into it is several times faster than building and encoding strings. */
export class TextBuffer {
  length = 0
  /** Set once `json` has met NaN or an infinity in plain data. */
  metNonFinite = false
  private capacity = 0
  private bytes: Buffer = Buffer.alloc(0)
  private view: DataView = new DataView(this.bytes.buffer)

  /** Hands over all that was written. `more` keeps as much room for what follows. */
  take(more: boolean): Uint8Array {
    const written = this.bytes.subarray(0, this.length)
    this.use(Buffer.allocUnsafe(more ? this.length + FIRST_CAPACITY : 0))
    this.length = 0
    return written
  }

  byte(byte: number): void {
    this.reserve(1)
    this.view.setUint8(this.length++, byte)
  }

  /** True if it saw that the text has no control character, which it looks for only in short ASCII. */
  text(text: string): boolean {
    this.reserve(text.length * 3)
    const isPlain = text.length <= LONG_TEXT && this.copyPlain(text, this.length)
    this.length += isPlain ? text.length : this.bytes.write(text, this.length)
    return isPlain
  }

  /** The same text as `toJson` gives, which it leaves everything but plain data to. */
  json(value: unknown): void {
    const start = this.length
    if (this.plainValue(value, 0)) return
    this.length = start
    this.text(toJson(value))
  }

  private reserve(count: number): void {
    if (this.length + count > this.capacity) this.grow(count)
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafe(Math.max(this.length * 2, this.length + count, FIRST_CAPACITY))
    this.bytes.copy(larger, 0, 0, this.length)
    this.use(larger)
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.capacity = bytes.length
  }

  /** False unless the text is ASCII that JSON need not escape. */
  private copyPlain(text: string, at: number): boolean {
    const { view } = this
    for (let i = 0, count = text.length; i < count; i++) {
      const code = text.charCodeAt(i)
      if (code < SPACE || code > 126 || code === QUOTE || code === BACKSLASH) return false
      view.setUint8(at + i, code)
    }
    return true
  }

  private plainValue(value: unknown, depth: number): boolean {
    if (typeof value === 'string') this.string(value)
    else if (typeof value === 'number') this.number(value)
    else if (typeof value === 'boolean' || value === null) this.text(String(value))
    else if (typeof value !== 'object' || depth >= MAX_DEPTH) return false
    else if (value.constructor === Object) return this.object(value as Record<string, unknown>, depth)
    else return value.constructor === Array && this.array(value as unknown[], depth)
    return true
  }

  private string(text: string): void {
    this.reserve(text.length + 2)
    const { view, length } = this
    if (this.copyPlain(text, length + 1)) {
      view.setUint8(length, QUOTE)
      view.setUint8(length + 1 + text.length, QUOTE)
      this.length = length + text.length + 2
    } else this.text(JSON.stringify(text))
  }

  private number(value: number): void {
    if (Math.floor(value) === value && Math.abs(value) < 1e15) {
      this.reserve(NUMBER_BYTES)
      this.length = writeWholeNumber(this.view, this.length, value)
    } else {
      if (!Number.isFinite(value)) this.metNonFinite = true
      this.text(JSON.stringify(value))
    }
  }

  private object(members: Record<string, unknown>, depth: number): boolean {
    const start = this.length
    let shape: ObjectShape<Label> = labels.root(depth)
    for (const key in members) {
      const member = members[key]
      if (member === undefined) continue
      shape = shape.with(key)
      if (shape.note) this.label(shape.note)
      else shape.note = this.newLabel(key)
      if (typeof member === 'number') this.number(member)
      else if (typeof member === 'string') this.string(member)
      else if (!this.plainValue(member, depth + 1)) return false
    }
    // The brace takes the place of the first label's comma.
    if (this.length === start) this.byte(OPEN_OBJECT)
    else this.view.setUint8(start, OPEN_OBJECT)
    this.byte(CLOSE_OBJECT)
    return true
  }

  /** Writes a label the slow way, and reads it back. Where keys are data, most labels are never used again. */
  private newLabel(key: string): Label {
    const start = this.length
    this.byte(COMMA)
    this.string(key)
    this.byte(COLON)
    this.reserve(8)
    const { view, length } = this
    // Stray bytes in the padding could make a NaN, whose bits a copy need not keep.
    view.setFloat64(length, 0)
    const words: number[] = []
    for (let at = start; at < length; at += 8) words.push(view.getFloat64(at, true))
    return { length: length - start, words }
  }

  private label({ length, words }: Label): void {
    this.reserve(length + 8)
    const { view, length: at } = this
    for (let i = 0; i < words.length; i++) view.setFloat64(at + i * 8, words[i] as number, true)
    this.length = at + length
  }

  private array(items: unknown[], depth: number): boolean {
    this.byte(OPEN_ARRAY)
    for (let i = 0; i < items.length; i++) {
      if (i > 0) this.byte(COMMA)
      if (!this.plainValue(items[i], depth + 1)) return false
    }
    this.byte(CLOSE_ARRAY)
    return true
  }
}
