import { fstatSync, readSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { unlessMissing } from './disk-errors.js'
import { identityOf, stampOf } from './disk-listing.js'
import { FileChanged, type HeldFile, type Storage, type StoredFile } from './storage.js'

/**
 * Bulk reads are synchronous. The slot has its thread to itself, and the page cache answers sooner than the thread
 * pool gets a core when every slot is busy.
 */
const READ_BYTES = 256 * 1024
/** So much of each end of a held file shows that it has only been added to. */
const END_BYTES = 4096

async function opened(file: StoredFile): Promise<FileHandle> {
  const handle = await unlessMissing(open(file.path), file.path)
  if (!handle) throw new FileChanged(file)
  return handle
}

function bytesAt({ fd }: FileHandle, offset: number, length: number): Buffer {
  const buffer = Buffer.allocUnsafe(length)
  return buffer.subarray(0, readSync(fd, buffer, 0, length, offset))
}

/** `isIntact` is asked after each read, so that nothing of another version is given out. */
function* chunks(
  handle: FileHandle,
  file: StoredFile,
  [start, end]: [number, number],
  isIntact: () => boolean,
): Generator<Buffer> {
  for (let offset = start; offset < end; ) {
    const chunk = bytesAt(handle, offset, Math.min(READ_BYTES, end - offset))
    if (chunk.length === 0 || !isIntact()) throw new FileChanged(file)
    offset += chunk.length
    yield chunk
  }
}

export async function* readUnchanged(file: StoredFile, start: number, end: number): AsyncGenerator<Buffer> {
  const handle = await opened(file)
  try {
    yield* chunks(handle, file, [start, end], () => stampOf(fstatSync(handle.fd)) === file.stamp)
  } finally {
    await handle.close()
  }
}

export const holdFile: Storage['hold'] = async (file): Promise<HeldFile> => {
  const handle = await opened(file)
  const { size } = file
  const length = Math.min(size, END_BYTES)
  const readEnds = (): Buffer => Buffer.concat([bytesAt(handle, 0, length), bytesAt(handle, size - length, length)])
  let ends: Buffer
  try {
    const identity = identityOf(fstatSync(handle.fd), () => fstatSync(handle.fd, { bigint: true }).ino)
    if (identity !== file.identity) throw new FileChanged(file)
    ends = readEnds()
    if (ends.length < 2 * length) throw new FileChanged(file)
  } catch (error) {
    await handle.close()
    throw error
  }
  return {
    size,
    async *read(start, end) {
      yield* chunks(handle, file, [start, end], () => readEnds().equals(ends))
    },
    close: () => handle.close(),
  }
}
