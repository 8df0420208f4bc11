import type { Bytes } from '../storage/storage.js'
import { gunzipped, isGzip } from './gzip.js'
import { refuseOtherPacking } from './other-packing.js'

export const LEAST_HEAD_BYTES = 4096
/** Firehose packs again what CloudWatch Logs gave it packed. */
const MOST_LAYERS = 3

/** What a file holds, whatever its compression. */
export interface Contents extends Bytes {
  /** Its `size` is then infinite. */
  readonly packed: boolean
  /** At least `LEAST_HEAD_BYTES` of its start, or all of it. */
  readonly head: Buffer
}

/** gzip cannot be entered in the middle, so all before `start` is unpacked and dropped. */
function unpacked(packed: Bytes, path: string): Bytes {
  return {
    size: Number.POSITIVE_INFINITY,
    async *read(start, end) {
      let offset = 0
      for await (const chunk of gunzipped(packed.read(0, packed.size), path)) {
        if (offset + chunk.length > start) yield chunk.subarray(Math.max(start - offset, 0), end - offset)
        offset += chunk.length
        if (offset >= end) return
      }
    },
  }
}

/** The start is read several times over, so it is kept. */
async function withHead(bytes: Bytes, packed: boolean): Promise<Contents> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of bytes.read(0, bytes.size)) {
    chunks.push(chunk)
    length += chunk.length
    if (length >= LEAST_HEAD_BYTES) break
  }
  const head = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)
  const size = length < LEAST_HEAD_BYTES ? length : bytes.size
  return {
    size: bytes.size,
    packed,
    head,
    async *read(start, end) {
      if (start < Math.min(end, length)) yield head.subarray(start, end)
      if (Math.max(start, length) < Math.min(end, size)) yield* bytes.read(Math.max(start, length), Math.min(end, size))
    },
  }
}

export async function contentsOf(stored: Bytes, path: string): Promise<Contents> {
  let contents = await withHead(stored, false)
  for (let layers = 0; layers < MOST_LAYERS && isGzip(contents.head); layers++) {
    contents = await withHead(unpacked(contents, path), true)
  }
  refuseOtherPacking(contents.head, path)
  return contents
}

/** For short ranges. */
export async function bytesOf(bytes: Bytes, start: number, end: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  for await (const chunk of bytes.read(start, end)) chunks.push(chunk)
  return Buffer.concat(chunks)
}

/** Reads to the end, for what that shows. */
export async function readThrough(bytes: Bytes, start: number): Promise<void> {
  const chunks = bytes.read(start, bytes.size)[Symbol.asyncIterator]()
  while (!(await chunks.next()).done);
}
