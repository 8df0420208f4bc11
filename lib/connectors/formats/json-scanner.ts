import { isUtf8 } from 'node:buffer'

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
const MAX_KEYS = 100
/** With `MAX_DEPTH`, this bounds how often a line is read over when a guess is wrong. */
const MAX_RIVAL_SHAPES = 4
const MAX_DEPTH = 5
/** Longer whole numbers may be rounded, which the general parser warns of. */
const MAX_DIGITS = 15
const BLOCKS_TO_SIT_OUT = 50

const NUMBER = /-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const WORDS: [text: string, value: boolean | null][] = [
  ['true', true],
  ['false', false],
  ['null', null],
]

/** Reads the members of an object with certain keys, in a certain order. Undefined if the text is anything else. */
type ShapeReader = (scanner: JsonScanner, depth: number) => object | undefined

/** Compares each key four bytes at a time, and makes the object with a literal. */
function compileShape(keys: string[]): ShapeReader {
  const members = keys.map((key, index) => {
    const expected = Buffer.from(`${JSON.stringify(key)}:`)
    const offsets = Array.from({ length: Math.ceil(expected.length / 4) }, (_, n) =>
      Math.min(n * 4, expected.length - 4),
    )
    const differs = offsets.map((offset) => `view.getInt32(at + ${offset}, true) !== ${expected.readInt32LE(offset)}`)
    return `
      at = ${index === 0 ? 'scanner.at' : 'scanner.afterComma()'}
      if (at + ${expected.length} > end || ${differs.join(' || ')}) return
      scanner.at = at + ${expected.length}
      const value${index} = scanner.value(depth)
      if (value${index} === undefined) return`
  })
  const fields = keys.map((key, index) => `${JSON.stringify(key)}: value${index}`)
  const body = `const { view, end } = scanner; let at; ${members.join('')}
    if (scanner.bytes[scanner.at++] === ${CLOSE_OBJECT}) return { ${fields.join(', ')} }`
  return new Function('scanner', 'depth', body) as ShapeReader
}

/**
 * A fast path for JSON Lines, whose records mostly have the same few shapes. It learns them from the lines that it
 * could not read, which it leaves to the general parser. Whatever it does read is what `JSON.parse` would give.
 */
export class JsonScanner {
  bytes: Buffer = Buffer.alloc(0)
  view: DataView = new DataView(new ArrayBuffer(0))
  at = 0
  end = 0
  /** The block as Latin-1, which ASCII strings are cut from. */
  private text = ''
  /** By a hash of the start of their first key. */
  private readonly shapes: ShapeReader[][] = Array.from({ length: 256 }, () => [])
  private readonly learnt = new Set<string>()
  private blocksToSitOut = 0

  /** A value for each line. Undefined if the block is not UTF-8 with LF or CRLF, or if most lines have been misses. */
  scan(bytes: Uint8Array, parseLine: (line: string) => unknown): unknown[] | undefined {
    const block = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    if (this.blocksToSitOut-- > 0 || block.at(-1) !== LF || !isUtf8(block)) return undefined
    this.bytes = block
    this.view = new DataView(block.buffer, block.byteOffset, block.length)
    this.text = block.toString('latin1')
    this.end = block.length
    const values: unknown[] = []
    let misses = 0
    for (this.at = 0; this.at < this.end; this.at++) {
      const start = this.at
      let value = this.value(0)
      if (value !== undefined && block[this.at] === CR) this.at++
      if (value === undefined || block[this.at] !== LF) {
        this.at = block.indexOf(LF, start)
        const line = block.toString('utf8', start, this.at)
        if (/\r(?!$)/.test(line)) return undefined
        value = parseLine(line)
        this.learn(value, 0)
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
    if (first === QUOTE) return this.string()
    if (first === OPEN_OBJECT) return depth < MAX_DEPTH ? this.object(depth + 1) : undefined
    if (first > ZERO && first <= ZERO + 9) return this.wholeNumber()
    if (first === OPEN_ARRAY) return depth < MAX_DEPTH ? this.array(depth + 1) : undefined
    return first === ZERO || first === MINUS ? this.anyNumber() : this.word()
  }

  /** Where the next member starts, or the end of the block if no comma is there. */
  afterComma(): number {
    const { bytes, at } = this
    if (bytes[at] !== COMMA) return this.end
    return bytes[at + 1] === SPACE ? at + 2 : at + 1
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

  private wholeNumber(): number | undefined {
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

  /** A number that it reads only a part of is a miss later, since no digit can follow a value. */
  private anyNumber(): number | undefined {
    const start = this.at
    NUMBER.lastIndex = start
    if (!NUMBER.test(this.text)) return undefined
    this.at = NUMBER.lastIndex
    return Number(this.text.substring(start, this.at))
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
    const start = ++this.at
    if (this.bytes[start] === CLOSE_OBJECT) {
      this.at++
      return {}
    }
    if (start + 4 > this.end) return undefined
    const rivals = this.shapes[shapeSlot(this.view.getInt32(start, true))] as ShapeReader[]
    for (let i = 0; i < rivals.length; i++) {
      const object = (rivals[i] as ShapeReader)(this, depth)
      if (object !== undefined) return object
      this.at = start
    }
    return undefined
  }

  private learn(value: unknown, depth: number): void {
    if (typeof value !== 'object' || value === null || depth >= MAX_DEPTH || this.learnt.size >= MAX_SHAPES) return
    for (const member of Object.values(value)) this.learn(member, depth + 1)
    const keys = Array.isArray(value) ? [] : Object.keys(value)
    // An empty key is too short to compare, and in a literal `__proto__` would set the prototype.
    if (keys.length === 0 || keys.length > MAX_KEYS || keys.includes('') || keys.includes('__proto__')) return
    const signature = JSON.stringify(keys)
    const rivals = this.shapes[shapeSlot(Buffer.from(`${JSON.stringify(keys[0])}:`).readInt32LE(0))] as ShapeReader[]
    if (this.learnt.has(signature) || rivals.length >= MAX_RIVAL_SHAPES) return
    this.learnt.add(signature)
    rivals.push(compileShape(keys))
  }
}

function shapeSlot(firstBytes: number): number {
  return Math.imul(firstBytes, 0x9e3779b1) >>> 24
}
