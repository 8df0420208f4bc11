import { byteLines, decodeLines, type Encoding } from './encoding.js'
import { type LineCutter, lineBlocks } from './lines.js'

/** The texts in a block that a parser is given: its lines, or the values of a JSON document. */
export interface Pieces {
  texts: string[]
  /** Why a piece is bad whatever its text, by its index. */
  flaws?: ReadonlyMap<number, string>
  /** How many of the block's line breaks come before each piece, if that is not its index. */
  linesBefore?: number[]
  /** The number of line breaks in the block. */
  lines: number
  /** The line break that ends a piece. */
  breakAfter?(index: number): string
}

/** A stretch of a file, after which reading can be taken up again unless its parser holds lines. */
export interface Block {
  readonly size: number
  /** Set if the block is lines. */
  readonly bytes?: Buffer
  /** Whether it ends between the items of a JSON array. */
  readonly inArray?: boolean
  pieces(): Pieces
}

function endingOf(bytes: Buffer, { units }: Encoding): string {
  const [previous, last] = [2, 1].map((back) => units.at(bytes, bytes.length - back * units.width))
  if (last === 10) return previous === 13 ? '\r\n' : '\n'
  return last === 13 ? '\r' : ''
}

function linesOf(bytes: Buffer, encoding: Encoding): Pieces {
  const { lines, invalid } = decodeLines(bytes, encoding)
  let breaks: string[] | undefined
  return {
    texts: lines,
    flaws: invalid && new Map([...invalid].map((index) => [index, encoding.complaint])),
    lines: lines.length - (endingOf(bytes, encoding) === '' ? 1 : 0),
    breakAfter(index) {
      breaks ??= bytes.includes(13)
        ? Array.from(byteLines(bytes, encoding.units), (line) => endingOf(line, encoding))
        : []
      return breaks[index] ?? '\n'
    },
  }
}

export async function* blocksOfLines(
  chunks: AsyncIterable<Buffer>,
  encoding: Encoding,
  maxLineBytes: number,
  cutLine: LineCutter | undefined,
): AsyncGenerator<Block> {
  for await (const bytes of lineBlocks(chunks, encoding.units, maxLineBytes, cutLine)) {
    yield { size: bytes.length, bytes, pieces: () => linesOf(bytes, encoding) }
  }
}
