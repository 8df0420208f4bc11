import type { Block, Pieces } from './blocks.js'
import { decodeLines, type Encoding } from './encoding.js'
import { findValues, type Span } from './json-boundaries.js'
import type { FileContext } from './line-format.js'
import { BLOCK_BYTES, LineTooLong } from './lines.js'

const CUT_SHORT = 'The file ends inside an array. Was it cut short?'

/** The start of what is left of a file, up to where its last whole value ends. */
interface Stretch {
  bytes: Buffer
  codes: Uint8Array
  spans: Span[]
  /** Whether the last span is what an array that never ends has left over. */
  cutShort: boolean
}

function piecesOf({ bytes, codes, spans, cutShort }: Stretch, encoding: Encoding): Pieces {
  const { width } = encoding.units
  const flaws = new Map<number, string>()
  let lines = 0
  let counted = 0
  const linesBefore = (end: number): number => {
    for (; counted < end; counted++) {
      const code = codes[counted]
      if (code === 10 || (code === 13 && codes[counted + 1] !== 10)) lines++
    }
    return lines
  }
  // Where each unit is a character, the indexes hold for the text too.
  const whole = encoding.decode(bytes)
  const texts = spans.map(({ start, end }, index) => {
    if (whole?.length === bytes.length / width) return whole.slice(start, end).trimEnd()
    const value = bytes.subarray(start * width, end * width)
    const text = encoding.decode(value)
    if (text !== undefined) return text.trimEnd()
    const { lines, invalid } = decodeLines(value, encoding)
    if (invalid?.size) flaws.set(index, encoding.complaint)
    return lines.join('\n')
  })
  if (cutShort) flaws.set(spans.length - 1, CUT_SHORT)
  return {
    texts,
    flaws,
    linesBefore: spans.map(({ start }) => linesBefore(start)),
    lines: linesBefore(Math.floor(bytes.length / width)),
  }
}

class JsonCutter {
  constructor(
    private readonly encoding: Encoding,
    private readonly maxValueBytes: number,
    private inArray: boolean | undefined,
  ) {}

  /** The whole values that the window starts with. At the end of the file, that is all of it. */
  cut(window: Buffer, next: 'more' | 'nothing yet' | 'end'): Block {
    const last = next === 'end'
    const { encoding } = this
    const { width } = encoding.units
    const codes = encoding.outline(window)
    // The last unit is kept back: it may be half of a CRLF, and the end of the file must not pass unnoticed.
    const found = findValues(next === 'more' ? codes.subarray(0, -1) : codes, this.inArray)
    const { spans } = found
    const cutShort = last && found.inArray
    if (last && (cutShort || found.end * width < window.length)) {
      spans.push({ start: found.end, end: window.length / width })
    }
    const long = spans.findIndex(({ start, end }) => (end - start) * width > this.maxValueBytes)
    const longStart = spans[long]?.start
    if (longStart === 0) throw new LineTooLong()
    // What comes before it is read first, so that the error has the right line.
    if (longStart !== undefined) return this.cut(window.subarray(0, (longStart + 1) * width), 'more')
    const bytes = last ? window : window.subarray(0, found.end * width)
    if (this.inArray !== undefined) this.inArray = found.inArray && !last
    const pieces = (): Pieces => piecesOf({ bytes, codes, spans, cutShort }, encoding)
    return { size: bytes.length, inArray: this.inArray, pieces }
  }
}

/** Cuts JSON of any layout into blocks of whole values. `inArray` is as in `findValues`. */
export async function* jsonBlocks(
  chunks: AsyncIterable<Buffer>,
  { encoding, maxLineBytes: maxValueBytes, growing }: FileContext,
  inArray: boolean | undefined,
): AsyncGenerator<Block> {
  const cutter = new JsonCutter(encoding, maxValueBytes, inArray)
  let rest: Buffer[] = []
  let restBytes = 0
  // It doubles while a value does not fit, or a long one would be searched over and over.
  let windowBytes = BLOCK_BYTES
  for await (const chunk of chunks) {
    rest.push(chunk)
    restBytes += chunk.length
    if (restBytes < windowBytes) continue
    let bytes = Buffer.concat(rest)
    while (bytes.length >= windowBytes) {
      const block = cutter.cut(bytes.subarray(0, windowBytes), 'more')
      if (block.size > 0) yield block
      else if (windowBytes > maxValueBytes + 4) throw new LineTooLong()
      windowBytes = block.size > 0 ? BLOCK_BYTES : windowBytes * 2
      bytes = bytes.subarray(block.size)
    }
    rest = [bytes]
    restBytes = bytes.length
  }
  for (let bytes = Buffer.concat(rest); bytes.length > 0; ) {
    const block = cutter.cut(bytes, growing ? 'nothing yet' : 'end')
    if (block.size === 0) return
    yield block
    bytes = bytes.subarray(block.size)
  }
}
