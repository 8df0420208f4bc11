const LF = 10
const CR = 13

/** How a text's code units lie in its bytes. In every encoding that is read, a line break is never part of a character. */
export interface Units {
  readonly width: 1 | 2
  at(bytes: Buffer, index: number): number | undefined
}

export const BYTES: Units = { width: 1, at: (bytes, index) => bytes[index] }

export function wideUnits(bigEndian: boolean): Units {
  const [high, low] = bigEndian ? [0, 1] : [1, 0]
  return { width: 2, at: (bytes, index) => (bytes[index + high] === 0 ? bytes[index + low] : undefined) }
}

export class LineTooLong extends Error {}

/** Gives the indexes at which the records of a line start, of which it may be given only the first part. */
export type LineCutter = (line: Buffer) => number[]

/** The index after the first LF, CRLF or CR from `start` on, or else the length. */
export function lineEnd(bytes: Buffer, start: number, { width, at }: Units): number {
  for (let index = start; index < bytes.length; index += width) {
    const unit = at(bytes, index)
    if (unit === LF || (unit === CR && at(bytes, index + width) !== LF)) return index + width
  }
  return bytes.length
}

/** The index after the last line break from `start` on, or else 0. A final CR may be half of one, and does not count. */
export function lastLineEnd(bytes: Buffer, start: number, { width, at }: Units): number {
  const last = bytes.length - (bytes.length % width) - width
  for (let index = last; index >= start; index -= width) {
    const unit = at(bytes, index)
    if (unit === LF || (unit === CR && index < last)) return index + width
  }
  return 0
}

/** A final line break ends the last line, and does not start another. */
export function splitLines(text: string): string[] {
  const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n')
  if (lines.at(-1) === '') lines.pop()
  return lines
}

/** The start of the first line that is too long, or else the length. */
function endOfShortLines(block: Buffer, units: Units, maxLineBytes: number): number {
  for (let start = 0; block.length - start > maxLineBytes; ) {
    const end = lineEnd(block, start, units)
    let textEnd = end
    while (textEnd > start && [LF, CR].includes(units.at(block, textEnd - units.width) ?? 0)) textEnd -= units.width
    if (textEnd - start > maxLineBytes) return start
    start = end
  }
  return block.length
}

/** Strings of this size stay in the young heap, and a batch of them is soon emitted. */
export const BLOCK_BYTES = 64 * 1024

/** The number of line breaks in some bytes, however they are cut into chunks. */
export async function countLineBreaks(chunks: AsyncIterable<Buffer>, { width, at }: Units): Promise<number> {
  let count = 0
  let previous: number | undefined
  let odd: Buffer = Buffer.alloc(0)
  for await (const chunk of chunks) {
    const bytes = odd.length === 0 ? chunk : Buffer.concat([odd, chunk])
    const end = bytes.length - (bytes.length % width)
    for (let index = 0; index < end; index += width) {
      const unit = at(bytes, index)
      if (unit === CR || (unit === LF && previous !== CR)) count++
      previous = unit
    }
    odd = bytes.subarray(end)
  }
  return count
}

/** Yields a long line's records up to the last one, which may be unfinished, and returns where that starts. */
function* partsOfLine(line: Buffer, maxLineBytes: number, cutLine: LineCutter | undefined): Generator<Buffer, number> {
  let start = 0
  let end = 0
  for (const next of cutLine?.(line) ?? []) {
    if (next - start > BLOCK_BYTES && end > start) {
      yield line.subarray(start, end)
      start = end
    }
    if (next - end > maxLineBytes) break
    end = next
  }
  if (end > start) yield line.subarray(start, end)
  if (end === 0) throw new LineTooLong()
  return end
}

/**
 * Cuts bytes into blocks of whole lines. A line over the limit comes in parts, each a block of its own, if `cutLine`
 * finds any. If not, `LineTooLong` is thrown after all the lines before it.
 */
export async function* lineBlocks(
  chunks: AsyncIterable<Buffer>,
  units: Units,
  maxLineBytes: number,
  cutLine?: LineCutter,
): AsyncGenerator<Buffer> {
  function* checked(block: Buffer): Generator<Buffer> {
    for (let left = block; left.length > 0; ) {
      let end = endOfShortLines(left, units, maxLineBytes)
      if (end > 0) yield left.subarray(0, end)
      else end = yield* partsOfLine(left.subarray(0, lineEnd(left, 0, units)), maxLineBytes, cutLine)
      left = left.subarray(end)
    }
  }
  // The start of a line. Its pieces are joined only when it may end, or a long one would be copied over and over.
  let rest: Buffer[] = []
  let restBytes = 0
  let mayHaveEnded = false
  for await (const chunk of chunks) {
    rest.push(chunk)
    if (mayHaveEnded || chunk.includes(LF) || chunk.includes(CR)) {
      const bytes = restBytes === 0 ? chunk : Buffer.concat(rest)
      let start = 0
      for (let seen = restBytes; seen < bytes.length; seen += BLOCK_BYTES) {
        const window = bytes.subarray(start, seen + BLOCK_BYTES)
        const unsearched = seen - start - ((seen - start) % units.width) - units.width
        const end = lastLineEnd(window, Math.max(unsearched, 0), units)
        yield* checked(window.subarray(0, end))
        start += end
      }
      const unended = bytes.subarray(start)
      rest = [unended]
      restBytes = unended.length
      mayHaveEnded = unended.subarray(-2 * units.width).some((byte) => byte === CR || byte === LF)
    } else restBytes += chunk.length
    while (restBytes > maxLineBytes + 2 * units.width) {
      const line = Buffer.concat(rest)
      const cut = yield* partsOfLine(line, maxLineBytes, cutLine)
      rest = [line.subarray(cut)]
      restBytes -= cut
    }
  }
  yield* checked(Buffer.concat(rest))
}
