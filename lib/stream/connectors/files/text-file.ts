import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { InputError } from '../../../core/protocol/failure.js'
import { decodeLines, detectEncoding, type Encoding } from '../formats/encoding.js'
import { BYTES, lastLineEnd, lineBlocks, lineEnd } from '../formats/lines.js'
import type { Storage, StoredFile } from '../storage/storage.js'

/** How much of a file is evidence for its encoding and its header. */
const HEAD_BYTES = 64 * 1024

export interface TextOptions {
  encoding: string | undefined
  maxLineBytes: number
}

type ReadBytes = (start: number, end: number) => AsyncIterable<Buffer>

/** gzip cannot be entered in the middle, so all before `start` is unpacked and dropped. */
async function* gunzipped(storage: Storage, file: StoredFile, start: number, end: number): AsyncGenerator<Buffer> {
  const packed = Readable.from(storage.read(file, 0, file.size), { objectMode: false })
  let offset = 0
  try {
    for await (const chunk of pipeline(packed, createGunzip({ chunkSize: HEAD_BYTES }), () => {})) {
      if (offset + chunk.length > start) yield chunk.subarray(Math.max(start - offset, 0), end - offset)
      offset += chunk.length
      if (offset >= end) return
    }
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    throw code?.startsWith('Z_') ? new InputError(`${file.path} is damaged or cut short (gzip: ${message}).`) : error
  }
}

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

/** A file's lines, whatever its compression and encoding. Offsets count the bytes after decompression. */
export class TextFile {
  private constructor(
    private readonly read: ReadBytes,
    /** Infinity for a compressed file. */
    readonly size: number,
    readonly encoding: Encoding,
    private readonly head: Buffer,
    private readonly maxLineBytes: number,
  ) {}

  static async open(
    storage: Storage,
    file: StoredFile,
    options: TextOptions,
    warn: (message: string) => void,
  ): Promise<TextFile> {
    let read: ReadBytes = (start, end) => storage.read(file, start, end)
    let { size } = file
    let head = await readHead(read(0, size), options.maxLineBytes)
    if (head.bytes.toString('hex', 0, 2) === '1f8b') {
      read = (start, end) => gunzipped(storage, file, start, end)
      size = Number.POSITIVE_INFINITY
      head = await readHead(read(0, size), options.maxLineBytes)
    }
    const { bytes, whole } = head
    // The head may end inside a character, which is no evidence against UTF-8.
    const evidence = whole ? bytes : bytes.subarray(0, lastLineEnd(bytes, 0, BYTES) || 4)
    const encoding = detectEncoding(evidence, options.encoding, file.path, warn)
    const lines = whole ? bytes : bytes.subarray(0, lastLineEnd(bytes, 0, encoding.units))
    if (whole) {
      read = async function* (start, end) {
        yield bytes.subarray(start, end)
      }
    }
    return new TextFile(read, size, encoding, lines, options.maxLineBytes)
  }

  headLines(): string[] {
    return decodeLines(this.head.subarray(this.encoding.markBytes), this.encoding).lines
  }

  /** The offset after the byte-order mark and `count` lines of the head. */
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

  /** Both offsets are the starts of lines. */
  blocks(start: number, end: number): AsyncIterable<Buffer> {
    return lineBlocks(this.read(start, end), this.encoding.units, this.maxLineBytes)
  }

  /** Reads all before the offset, so it is only for a message that needs a line number. */
  async linesBefore(offset: number): Promise<number> {
    const { markBytes, units } = this.encoding
    let count = 0
    for await (const block of lineBlocks(this.read(markBytes, offset), units, Number.POSITIVE_INFINITY)) {
      for (let start = 0; start < block.length; start = lineEnd(block, start, units)) count++
    }
    return count
  }
}
