import { open } from 'node:fs/promises'
import { crc32 } from 'node:zlib'
import type { ByteRange } from '../../core/ports/worker.js'
import { identityIn } from '../../core/protocol/file-inventory.js'
import type { StateFile } from '../../stream/state/state-files.js'

/** A lookup shares the link with at most a few of these. */
export const CHUNK_BYTES = 2 * 1024 * 1024

/** `abandoned`: the file is not wanted any more, or the bucket did not answer. */
export type DownloadOutcome = 'whole' | 'missing' | 'altered' | 'abandoned'

/** Rejects only for the disk's errors. */
export async function download(
  { name, bytes }: StateFile,
  path: string,
  read: (range: ByteRange) => Promise<Uint8Array | undefined>,
): Promise<DownloadOutcome> {
  const target = await open(path, 'w', 0o600)
  try {
    let crc = 0
    for (let offset = 0; offset < bytes; offset += CHUNK_BYTES) {
      const length = Math.min(CHUNK_BYTES, bytes - offset)
      const chunk = await read({ offset, length }).catch(() => 'abandoned' as const)
      if (chunk === 'abandoned') return chunk
      if (!chunk) return 'missing'
      if (chunk.length < length) return 'altered'
      crc = crc32(chunk, crc)
      await target.writeFile(chunk)
    }
    return crc === identityIn(name)?.crc ? 'whole' : 'altered'
  } finally {
    await target.close()
  }
}
