import { decodeLines, detectEncoding, type Encoding } from '../formats/encoding.js'
import { BYTES, lastLineEnd, lineEnd, type Units } from '../formats/lines.js'
import type { TextInput } from '../formats/text-input.js'
import { bytesOf, type Contents } from './contents.js'

/** How much of a file is evidence for its encoding and its header. */
const HEAD_BYTES = 64 * 1024

export interface TextOptions {
  encoding: string | undefined
  maxLineBytes: number
  /** Whether files are still being written, so that a last line with no line break is left for later. */
  follow: boolean
}

type ReadBytes = Contents['read']

/** At least one line, unless that is too long. */
async function readHead(
  chunks: AsyncIterable<Buffer>,
  maxLineBytes: number,
): Promise<{ bytes: Buffer; whole: boolean }> {
  let bytes: Buffer = Buffer.alloc(0)
  let wanted = HEAD_BYTES
  for await (const chunk of chunks) {
    bytes = Buffer.concat([bytes, chunk])
    for (; bytes.length > wanted; wanted *= 2) {
      const head = bytes.subarray(0, wanted)
      if (wanted > maxLineBytes || head.includes(10) || head.includes(13)) return { bytes: head, whole: false }
    }
  }
  return { bytes, whole: true }
}

/** Where the last whole line ends. If the line after it is too long already, the size, so that it is refused. */
async function wholeLinesEnd(contents: Contents, units: Units, maxLineBytes: number): Promise<number> {
  const { size } = contents
  for (let length = 4096; ; length *= 16) {
    const start = Math.max(size - (size % units.width) - length, 0)
    const end = lastLineEnd(await bytesOf(contents, start, size), 0, units)
    if (end > 0 || start === 0) return start + end
    if (length > maxLineBytes) return size
  }
}

/** A file's lines, whatever its encoding. Offsets count the bytes after decompression. */
export class TextFile implements TextInput {
  private constructor(
    readonly read: ReadBytes,
    readonly size: number,
    readonly growing: boolean,
    readonly encoding: Encoding,
    private readonly head: Buffer,
  ) {}

  static async open(
    contents: Contents,
    path: string,
    options: TextOptions,
    warn: (message: string) => void,
  ): Promise<TextFile> {
    const { maxLineBytes } = options
    const growing = options.follow && !contents.packed
    let read: ReadBytes = (start, end) => contents.read(start, end)
    const { bytes, whole } = await readHead(read(0, contents.size), maxLineBytes)
    const complete = whole && !growing
    // The head may end inside a character, which is no evidence against UTF-8.
    const evidence = complete ? bytes : bytes.subarray(0, lastLineEnd(bytes, 0, BYTES) || 4)
    const encoding = detectEncoding(evidence, options.encoding, path, warn)
    const lines = complete ? bytes : bytes.subarray(0, lastLineEnd(bytes, 0, encoding.units))
    if (whole) {
      read = async function* (start, end) {
        yield bytes.subarray(start, end)
      }
    }
    const size = growing ? await wholeLinesEnd(contents, encoding.units, maxLineBytes) : contents.size
    return new TextFile(read, size, growing, encoding, lines)
  }

  headLines(): string[] {
    return decodeLines(this.head.subarray(this.encoding.markBytes), this.encoding).lines
  }

  offsetAfter(count: number): number {
    let offset = this.encoding.markBytes
    for (let line = 0; line < count; line++) offset = lineEnd(this.head, offset, this.encoding.units)
    return offset
  }

  /** The start of the first line at or after an offset, however long the line before it is. */
  async lineStart(offset: number): Promise<number> {
    const { units, markBytes } = this.encoding
    if (offset <= markBytes) return markBytes
    let from = offset + (offset % units.width) - units.width
    let rest: Buffer = Buffer.alloc(0)
    for await (const chunk of this.read(from, this.size)) {
      const bytes = Buffer.concat([rest, chunk])
      const end = lineEnd(bytes, 0, units)
      if (end + units.width <= bytes.length) return from + end
      // The last unit may be a line break, or half of one.
      const passed = Math.max(bytes.length - (bytes.length % units.width) - units.width, 0)
      rest = bytes.subarray(passed)
      from += passed
    }
    return this.size
  }
}
