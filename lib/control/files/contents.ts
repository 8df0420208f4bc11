import type { ByteRange, ObjectStore } from '../../core/ports/worker.js'
import { InputError } from '../../core/protocol/failure.js'
import type { Entry } from './entries.js'
import { FileError } from './errors.js'

/** Part of the stored format. */
export const BLOCK_BYTES = 8 * 1024 * 1024
export const MAX_FILE_BYTES = 1024 * 1024 * 1024

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

export const contentPrefix = (id: string): string => `files/${id}/`

/** Regroups chunks into pieces of `size` bytes. Only the last may be shorter. */
export async function* inPieces(chunks: Chunks, size: number): AsyncGenerator<Uint8Array> {
  let held: Uint8Array[] = []
  let heldBytes = 0
  for await (let chunk of chunks) {
    while (heldBytes + chunk.length >= size) {
      const taken = size - heldBytes
      yield Buffer.concat([...held, chunk.subarray(0, taken)])
      chunk = chunk.subarray(taken)
      held = []
      heldBytes = 0
    }
    held.push(chunk)
    heldBytes += chunk.length
  }
  if (heldBytes > 0) yield Buffer.concat(held)
}

/** Stores one write as blocks that never change, holding one at a time, and gives its length. */
export async function writeSegment(
  objects: ObjectStore,
  file: Pick<Entry, 'id' | 'bytes'>,
  segmentId: string,
  chunks: Chunks,
): Promise<number> {
  let bytes = 0
  for await (const block of inPieces(chunks, BLOCK_BYTES)) {
    if (file.bytes + bytes + block.length > MAX_FILE_BYTES) {
      throw new InputError(`The file is over the limit of ${MAX_FILE_BYTES} bytes.`)
    }
    await objects.put(`${contentPrefix(file.id)}${segmentId}/${bytes / BLOCK_BYTES}`, block)
    bytes += block.length
  }
  return bytes
}

export function blocksOf({ id, segments }: Entry): { key: string; bytes: number }[] {
  return segments.split(',').flatMap((segment) => {
    const [segmentId, bytes] = segment.split(':')
    return Array.from({ length: Math.ceil(Number(bytes) / BLOCK_BYTES) }, (_, index) => ({
      key: `${contentPrefix(id)}${segmentId}/${index}`,
      bytes: Math.min(BLOCK_BYTES, Number(bytes) - index * BLOCK_BYTES),
    }))
  })
}

export async function* readContent(objects: ObjectStore, file: Entry, range: ByteRange): AsyncGenerator<Uint8Array> {
  let position = 0
  for (const { key, bytes } of blocksOf(file)) {
    const offset = Math.max(range.offset - position, 0)
    const length = Math.min(range.offset + range.length - position, bytes) - offset
    position += bytes
    if (length <= 0) continue
    const piece = await objects.get(key, { offset, length })
    if (piece?.length !== length) {
      throw new FileError('refused', `"${file.name}" was replaced or deleted while it was being read.`)
    }
    yield piece
  }
}
