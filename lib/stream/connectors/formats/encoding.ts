import { isAscii, isUtf8 } from 'node:buffer'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { BYTES, lineEnd, splitLines, type Units, wideUnits } from './lines.js'
import { decodeWindows1252, hasUtf8, looksWestern } from './windows-1252.js'

/** How one file's bytes become text. */
export interface Encoding {
  readonly units: Units
  /** Whether bytes that are valid UTF-8 are read as that. */
  readonly utf8: boolean
  /** The length of the byte-order mark. */
  readonly markBytes: number
  /** Why `decode` refuses what it does. */
  readonly complaint: string
  /** Of whole lines. Undefined if any byte is invalid. */
  decode(bytes: Buffer): string | undefined
  decodeLoosely(bytes: Buffer): string
  /** One byte for each code unit, which is ASCII only where the text is. The bytes start with a whole character. */
  outline(bytes: Buffer): Uint8Array
}

export interface DecodedLines {
  lines: string[]
  /** The indexes of those with invalid bytes. */
  invalid?: Set<number>
}

const MARKS: [hex: string, name: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]

const OTHER_FORMATS: [hexStart: RegExp, what: string][] = [
  [/^(fffe0000|0000feff)/, 'UTF-32. Save it as UTF-8'],
  [/^504b0304/, 'a ZIP archive or an Excel workbook. Unpack it, or save it as CSV'],
  [/^d0cf11e0/, 'an Office document. Save it as CSV or text'],
  [/^5041523115/, 'a Parquet file, and not text'],
  [/^255044462d3.2e/, 'a PDF document, and not text'],
]

const ADVICE = "Name the file's encoding with the encoding option, such as 'windows-1252' or 'gbk'."

/** The standard name for any label of the WHATWG Encoding Standard. */
export function encodingName(label: string): string {
  try {
    return new TextDecoder(label).encoding
  } catch {
    throw new InputError(`encoding must be a name such as 'utf-8', 'windows-1252' or 'gbk', not ${preview(label)}.`)
  }
}

function strictDecoder(name: string): Encoding['decode'] {
  if (name === 'utf-8') return (bytes) => (isUtf8(bytes) ? bytes.toString() : undefined)
  if (name === 'windows-1252') return decodeWindows1252
  // GBK is a part of GB 18030, and the standard decodes both alike.
  const decoder = new TextDecoder(name === 'gbk' ? 'gb18030' : name, { fatal: true, ignoreBOM: true })
  return (bytes) => {
    try {
      return decoder.decode(bytes)
    } catch {
      return undefined
    }
  }
}

const NOT_ASCII = 0x80
/** What a byte-order mark of UTF-16 is in an outline. */
export const WIDE_MARK = 0xff

function isWideMark(bytes: Buffer, index: number): boolean {
  const unit = bytes.readUInt16LE(index)
  return unit === 0xfeff || unit === 0xfffe
}

/** In these encodings, the second byte of a character may look like a backslash or a bracket. */
const LEAD_BYTES: Record<string, (byte: number) => boolean> = {
  gbk: (byte) => byte > 0x80,
  gb18030: (byte) => byte > 0x80,
  big5: (byte) => byte > 0x80,
  shift_jis: (byte) => byte > 0x80 && (byte < 0xa0 || byte >= 0xe0),
}

function outliner(name: string, { width, at }: Units): Encoding['outline'] {
  const isLead = LEAD_BYTES[name]
  if (width === 1 && !isLead) return (bytes) => bytes
  return (bytes) => {
    const outline = new Uint8Array(Math.floor(bytes.length / width)).fill(NOT_ASCII)
    for (let index = 0; index < outline.length; index++) {
      const unit = at(bytes, index * width) ?? NOT_ASCII
      if (unit < NOT_ASCII) outline[index] = unit
      else if (isLead?.(unit)) index++
      else if (width === 2 && isWideMark(bytes, index * width)) outline[index] = WIDE_MARK
    }
    return outline
  }
}

function named(name: string, markBytes = 0): Encoding {
  const loose = new TextDecoder(name, { ignoreBOM: true })
  const units = name.startsWith('utf-16') ? wideUnits(name === 'utf-16be') : BYTES
  return {
    units,
    outline: outliner(name, units),
    utf8: name === 'utf-8',
    markBytes,
    complaint: `It is not valid ${name.toUpperCase()}.${markBytes > 0 ? '' : ` ${ADVICE}`}`,
    decode: strictDecoder(name),
    decodeLoosely: (bytes) => loose.decode(bytes),
  }
}

export function* byteLines(bytes: Buffer, units: Units): Generator<Buffer> {
  for (let start = 0; start < bytes.length; ) {
    const end = lineEnd(bytes, start, units)
    yield bytes.subarray(start, end)
    start = end
  }
}

/** With no mark, UTF-16 shows by the zero bytes of its ASCII characters, which are all on one side. */
function unmarkedUtf16(head: Buffer): string | undefined {
  let even = 0
  let odd = 0
  for (let index = head.indexOf(0); index >= 0; index = head.indexOf(0, index + 1)) index % 2 === 0 ? even++ : odd++
  if (Math.max(even, odd) < Math.max(head.length / 8, 8 * Math.min(even, odd), 1)) return undefined
  return odd > even ? 'utf-16le' : 'utf-16be'
}

/** Text may have a stray zero byte, but not runs of them, nor other control codes beside it. */
function looksBinary(head: Buffer): boolean {
  return head.includes(0) && (!isUtf8(head) || head.includes('\0\0\0\0') || head.some((byte) => byte > 0 && byte < 8))
}

/** Each line is judged alone, so that it reads the same wherever a split or a restart begins. */
function unmarked(head: Buffer, path: string, warn: (message: string) => void): Encoding {
  const utf8 = named('utf-8')
  const beyondAscii = isAscii(head) ? [] : [...byteLines(head, BYTES)].filter((line) => !isAscii(line))
  const invalid = beyondAscii.filter((line) => !isUtf8(line) && !hasUtf8(line))
  if (beyondAscii.length > 0 && invalid.length <= beyondAscii.length / 2) return utf8
  if (!invalid.every(looksWestern)) {
    const line = [...byteLines(head, BYTES)].findIndex((each) => !isUtf8(each)) + 1
    throw new InputError(`${path}, line ${line}: It is not valid UTF-8, and does not look like Windows-1252. ${ADVICE}`)
  }
  return {
    ...utf8,
    decode(bytes) {
      if (isUtf8(bytes)) return bytes.toString()
      if (lineEnd(bytes, 0, BYTES) < bytes.length || !looksWestern(bytes)) return undefined
      warn(`${path} is not UTF-8, and is read as Windows-1252. Confirm or correct that with the encoding option.`)
      return decodeWindows1252(bytes)
    },
  }
}

/** Whether a UTF-8 file that starts with this text would be taken for something else. */
export function isMistakableStart(text: string): boolean {
  const start = Buffer.from(text.slice(0, 8)).toString('hex')
  return text.startsWith('\uFEFF') || text.includes('\0') || OTHER_FORMATS.some(([pattern]) => pattern.test(start))
}

/** `head` is the start of the file. A byte-order mark counts for more than the name that the job `gives`. */
export function detectEncoding(
  head: Buffer,
  given: string | undefined,
  path: string,
  warn: (message: string) => void,
): Encoding {
  const start = head.toString('hex', 0, 8)
  const other = OTHER_FORMATS.find(([pattern]) => pattern.test(start))
  if (other) throw new InputError(`${path} is ${other[1]}.`)
  const mark = MARKS.find(([hex]) => start.startsWith(hex))
  if (mark) return named(mark[1], mark[0].length / 2)
  const name = given ?? unmarkedUtf16(head)
  if (name !== undefined) return named(name)
  if (looksBinary(head)) {
    throw new InputError(`${path} has zero bytes, so it does not look like text. If it is, set the encoding option.`)
  }
  return unmarked(head, path, warn)
}

/** Decodes a block at once if it can, and else finds the lines that are to blame. */
export function decodeLines(block: Buffer, encoding: Encoding): DecodedLines {
  const whole = encoding.decode(block)
  if (whole !== undefined) return { lines: splitLines(whole) }
  const invalid = new Set<number>()
  const lines = [...byteLines(block, encoding.units)].map((bytes, index) => {
    const text = encoding.decode(bytes)
    if (text === undefined) invalid.add(index)
    return (text ?? encoding.decodeLoosely(bytes)).replace(/\r?\n$|\r$/, '')
  })
  return { lines, invalid }
}
