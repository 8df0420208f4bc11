import { type Block, blocksOfLines } from './blocks.js'
import type { Encoding } from './encoding.js'
import type { LineParser } from './line-format.js'

/** A file as its format sees it. Offsets count the bytes after decompression. */
export interface TextInput {
  /** Infinity for a compressed file. */
  readonly size: number
  /** Whether more may be written after `size`, which is then the end of a line. */
  readonly growing: boolean
  readonly encoding: Encoding
  read(start: number, end: number): AsyncIterable<Buffer>
  headLines(): string[]
  /** The offset after the byte-order mark and `count` lines of the head. */
  offsetAfter(count: number): number
}

export interface Cursor {
  /** Where the next record starts. */
  offset: number
  /** The number of lines before it, if they have been counted. */
  lines?: number
  /** Set between the items of a JSON array. */
  inArray?: boolean
}

export function firstCursor(text: TextInput, { headerLines }: LineParser): Cursor & { lines: number } {
  return { offset: text.offsetAfter(headerLines), lines: headerLines }
}

export function blocksFrom(
  text: TextInput,
  parser: LineParser,
  from: Cursor,
  end: number,
  maxLineBytes: number,
): AsyncIterable<Block> {
  const chunks = text.read(from.offset, end)
  return (
    parser.blocks?.(chunks, from.inArray ?? false) ?? blocksOfLines(chunks, text.encoding, maxLineBytes, parser.cutLine)
  )
}
