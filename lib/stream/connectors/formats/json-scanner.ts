import { isUtf8 } from 'node:buffer'
import { MAX_LITERAL_KEYS } from '../../../core/codec/object-literal.js'
import {
  compileShapeReader,
  type JsonCursor,
  type MemberModel,
  OVERRUN_BYTES,
  type ShapeReader,
} from './json-shape-reader.js'

const LF = 10
const CR = 13
const SPACE = 32
const QUOTE = 34
const COMMA = 44
const MINUS = 45
const DOT = 46
const ZERO = 48
const BACKSLASH = 92
const OPEN_ARRAY = 91
const CLOSE_ARRAY = 93
const OPEN_OBJECT = 123
const CLOSE_OBJECT = 125

const MAX_SHAPES = 256
/** With `MAX_DEPTH`, this bounds how often a line is read over when a guess is wrong. */
const MAX_RIVAL_SHAPES = 4
const MAX_DEPTH = 5
/** Longer whole numbers may not fit a JavaScript number. */
const MAX_DIGITS = 15
const BLOCKS_TO_SIT_OUT = 50

const NUMBER = /-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const LONG_INTEGER = /-?[1-9]\d{15,}(?![\d.eE])/y
const WORDS: [text: string, value: boolean | null][] = [
  ['true', true],
  ['false', false],
  ['null', null],
]

/** Blocks are copied here, so that compiled code has one buffer of a known size. A longer one has very long lines. */
const MAX_BLOCK_BYTES = 256 * 1024

const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"/g

/** How a line's writer parts members, and keys from values. */
interface Separators {
  comma: string
  colon: string
}

function separatorsOf(line: string): Separators {
  const bare = line.includes(', ') || line.includes(': ') ? line.replace(STRINGS, '') : ''
  return { comma: bare.includes(', ') ? ', ' : ',', colon: bare.includes(': ') ? ': ' : ':' }
}

function modelOf(value: object, { comma, colon }: Separators): MemberModel[] {
  return Object.entries(value).map(([key, member], index) => {
    const isCount = Number.isInteger(member) && member >= 0
    return {
      key,
      label: `${index === 0 ? '{' : comma}${JSON.stringify(key)}${colon}`,
      likely: typeof member === 'string' ? 'string' : isCount ? 'count' : 'other',
    }
  })
}

/** A hash of the brace and the three bytes after it. */
function shapeSlot(firstBytes: number): number {
  return Math.imul(firstBytes, 0x9e3779b1) >>> 24
}

/**
 * A fast path for JSON Lines, whose records mostly have the same few shapes. It learns them from the lines that it
 * could not read, which it leaves to the general parser. Whatever it does read is what `JSON.parse` would give.
 */
export class JsonScanner implements JsonCursor {
  at = 0
  text = ''
  private readonly bytes = Buffer.alloc(MAX_BLOCK_BYTES + OVERRUN_BYTES)
  private readonly view = new DataView(this.bytes.buffer)
  private readonly shapes: ShapeReader[][] = Array.from({ length: 256 }, () => [])
  private readonly learnt = new Set<string>()
  private blocksToSitOut = 0
  private readLongInteger: ((digits: string) => unknown) | undefined

  /**
   * A value for each line. Undefined if the block is not UTF-8 with LF or CRLF, or if most lines have been misses.
   * Without `longInteger`, a line with a whole number of over 15 digits is a miss.
   */
  scan(
    block: Uint8Array,
    parseLine: (line: string) => unknown,
    longInteger?: (digits: string) => unknown,
  ): unknown[] | undefined {
    const { bytes } = this
    const end = block.length
    if (this.blocksToSitOut-- > 0 || end > MAX_BLOCK_BYTES || block.at(-1) !== LF || !isUtf8(block)) return undefined
    bytes.set(block)
    this.readLongInteger = longInteger
    this.text = bytes.toString('latin1', 0, end)
    const values: unknown[] = []
    let misses = 0
    for (this.at = 0; this.at < end; this.at++) {
      const start = this.at
      let value = this.value(0)
      if (value !== undefined && bytes[this.at] === CR) this.at++
      if (value === undefined || bytes[this.at] !== LF) {
        this.at = bytes.indexOf(LF, start)
        const line = bytes.toString('utf8', start, this.at)
        if (/\r(?!$)/.test(line)) return undefined
        value = parseLine(line)
        if (this.learnt.size < MAX_SHAPES) this.learn(value, separatorsOf(line), 0)
        misses++
      }
      values.push(value)
    }
    if (misses > 20 && misses > values.length / 2) this.blocksToSitOut = BLOCKS_TO_SIT_OUT
    return values
  }

  /** Undefined for a miss. Nothing reads past the line, because no token can hold a line feed. */
  value(depth: number): unknown {
    let first = this.bytes[this.at] as number
    if (first === SPACE) first = this.bytes[++this.at] as number
    if (first === OPEN_OBJECT) return depth < MAX_DEPTH ? this.object(depth + 1) : undefined
    if (first === QUOTE) return this.string()
    if (first > ZERO && first <= ZERO + 9) return this.wholeNumber()
    if (first === OPEN_ARRAY) return depth < MAX_DEPTH ? this.array(depth + 1) : undefined
    return first === ZERO || first === MINUS ? this.anyNumber() : this.word()
  }

  private string(): string | undefined {
    const { bytes } = this
    const start = this.at + 1
    let at = start
    let byte = bytes[at] as number
    while (byte !== QUOTE) {
      if (byte < SPACE || byte === BACKSLASH || byte > 127) return this.anyString()
      byte = bytes[++at] as number
    }
    this.at = at + 1
    return this.text.substring(start, at)
  }

  private anyString(): string | undefined {
    const { bytes, at: start } = this
    let escaped = false
    let at = start + 1
    for (; bytes[at] !== QUOTE; at++) {
      if (bytes[at] === BACKSLASH) {
        escaped = true
        at++
      }
      if ((bytes[at] as number) < SPACE) return undefined
    }
    this.at = at + 1
    if (!escaped) return bytes.toString('utf8', start + 1, at)
    try {
      return JSON.parse(bytes.toString('utf8', start, at + 1))
    } catch {
      return undefined
    }
  }

  private wholeNumber(): unknown {
    const { bytes } = this
    let { at } = this
    let value = 0
    let byte = bytes[at] as number
    for (; byte >= ZERO && byte <= ZERO + 9; byte = bytes[++at] as number) value = value * 10 + (byte - ZERO)
    // Setting bit 5 folds `E` into `e`.
    if (byte === DOT || (byte | 32) === 101 || at - this.at > MAX_DIGITS) return this.anyNumber()
    this.at = at
    return value <= 0x3fffffff ? value | 0 : value
  }

  private anyNumber(): unknown {
    const start = this.at
    NUMBER.lastIndex = start
    if (!NUMBER.test(this.text)) return undefined
    this.at = NUMBER.lastIndex
    const next = this.bytes[this.at] as number
    return next >= ZERO && next <= ZERO + 9 ? this.longInteger(start) : Number(this.text.substring(start, this.at))
  }

  private longInteger(start: number): unknown {
    LONG_INTEGER.lastIndex = start
    if (!LONG_INTEGER.test(this.text)) return undefined
    this.at = LONG_INTEGER.lastIndex
    return this.readLongInteger?.(this.text.substring(start, this.at))
  }

  private word(): boolean | null | undefined {
    for (const [text, value] of WORDS) {
      if (!this.text.startsWith(text, this.at)) continue
      this.at += text.length
      return value
    }
    return undefined
  }

  private array(depth: number): unknown[] | undefined {
    const items: unknown[] = []
    if (this.bytes[++this.at] === CLOSE_ARRAY) this.at++
    else {
      do items.push(this.value(depth))
      while (items.at(-1) !== undefined && this.bytes[this.at++] === COMMA)
      if (items.at(-1) === undefined || this.bytes[this.at - 1] !== CLOSE_ARRAY) return undefined
    }
    return items
  }

  private object(depth: number): object | undefined {
    const { at } = this
    const rivals = this.shapes[shapeSlot(this.view.getInt32(at, true))] as ShapeReader[]
    for (let i = 0; i < rivals.length; i++) {
      const object = (rivals[i] as ShapeReader)(this, at, depth)
      if (object !== undefined) return object
    }
    this.at = at + 2
    return this.bytes[at + 1] === CLOSE_OBJECT ? {} : undefined
  }

  private learn(value: unknown, separators: Separators, depth: number): void {
    if (typeof value !== 'object' || value === null || depth >= MAX_DEPTH || this.learnt.size >= MAX_SHAPES) return
    for (const member of Object.values(value)) this.learn(member, separators, depth + 1)
    const keys = Array.isArray(value) ? [] : Object.keys(value)
    if (keys.length === 0 || keys.length > MAX_LITERAL_KEYS) return
    const opening = Buffer.from(`{${JSON.stringify(keys[0])}:`)
    const rivals = this.shapes[shapeSlot(opening.readInt32LE(0))] as ShapeReader[]
    if (rivals.length >= MAX_RIVAL_SHAPES) return
    const signature = separators.comma + separators.colon + JSON.stringify(keys)
    if (this.learnt.has(signature)) return
    this.learnt.add(signature)
    rivals.push(compileShapeReader(modelOf(value, separators), this.bytes))
  }
}
