import { toJson } from '../../engine/json.js'

const SPACE = 32
const QUOTE = 34
const COMMA = 44
const MINUS = 45
const ZERO = 48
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

/** Gathers UTF-8. Writing JSON straight into it is several times faster than building and encoding strings. */
export class TextBuffer {
  length = 0
  private bytes = Buffer.allocUnsafe(FIRST_CAPACITY)

  /** Hands over all that was written. `more` keeps as much room for what follows. */
  take(more: boolean): Uint8Array {
    const written = this.bytes.subarray(0, this.length)
    this.bytes = Buffer.allocUnsafe(more ? this.length + FIRST_CAPACITY : 0)
    this.length = 0
    return written
  }

  byte(byte: number): void {
    this.reserve(1)
    this.bytes[this.length++] = byte
  }

  text(text: string): void {
    if (text.length <= LONG_TEXT && this.plainAscii(text)) return
    this.reserve(text.length * 3)
    this.length += this.bytes.write(text, this.length)
  }

  /** The same text as `toJson` gives, which it leaves everything but plain data to. */
  json(value: unknown): void {
    const start = this.length
    if (this.plainValue(value, 0)) return
    this.length = start
    this.text(toJson(value))
  }

  private reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return
    const larger = Buffer.allocUnsafe(Math.max(this.length * 2, this.length + count))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
  }

  /** Writes nothing unless the text is ASCII that JSON need not escape. */
  private plainAscii(text: string): boolean {
    this.reserve(text.length)
    const { bytes, length } = this
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      if (code < SPACE || code > 126 || code === QUOTE || code === BACKSLASH) return false
      bytes[length + i] = code
    }
    this.length += text.length
    return true
  }

  private plainValue(value: unknown, depth: number): boolean {
    if (typeof value === 'string') this.string(value)
    else if (typeof value === 'number') this.number(value)
    else if (typeof value === 'boolean' || value === null) this.text(String(value))
    else if (typeof value !== 'object' || depth >= MAX_DEPTH) return false
    else if (value.constructor === Object) return this.object(value as Record<string, unknown>, depth + 1)
    else return value.constructor === Array && this.array(value as unknown[], depth + 1)
    return true
  }

  private string(text: string): void {
    this.byte(QUOTE)
    if (this.plainAscii(text)) this.byte(QUOTE)
    else {
      this.length--
      this.text(JSON.stringify(text))
    }
  }

  private number(value: number): void {
    if (!Number.isInteger(value) || Math.abs(value) >= 1e15) {
      this.text(JSON.stringify(value))
      return
    }
    if (value < 0) this.byte(MINUS)
    const magnitude = Math.abs(value)
    // Two halves of at most nine digits keep the division in 32-bit integers.
    const high = Math.floor(magnitude / 1e9)
    if (high > 0) this.digits(high | 0, 1)
    this.digits((magnitude - high * 1e9) | 0, high > 0 ? 9 : 1)
  }

  private digits(value: number, atLeast: number): void {
    let count = 1
    for (let limit = 10; limit <= value; limit *= 10) count++
    count = Math.max(count, atLeast)
    this.reserve(count)
    const { bytes, length } = this
    for (let i = count - 1, rest = value; i >= 0; i--) {
      const tenth = (rest / 10) | 0
      bytes[length + i] = ZERO + rest - tenth * 10
      rest = tenth
    }
    this.length += count
  }

  private object(members: Record<string, unknown>, depth: number): boolean {
    let separator = OPEN_OBJECT
    for (const key in members) {
      const member = members[key]
      if (member === undefined) continue
      this.byte(separator)
      separator = COMMA
      this.string(key)
      this.byte(COLON)
      if (!this.plainValue(member, depth)) return false
    }
    if (separator === OPEN_OBJECT) this.byte(OPEN_OBJECT)
    this.byte(CLOSE_OBJECT)
    return true
  }

  private array(items: unknown[], depth: number): boolean {
    this.byte(OPEN_ARRAY)
    for (let i = 0; i < items.length; i++) {
      if (i > 0) this.byte(COMMA)
      if (!this.plainValue(items[i], depth)) return false
    }
    this.byte(CLOSE_ARRAY)
    return true
  }
}
