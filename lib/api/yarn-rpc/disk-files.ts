import { stat } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import { InputError } from '../../core/protocol/failure.js'
import type { FileSource } from '../../core/protocol/requests.js'

type Found = ReturnType<FileSource['copy']>

function pathOf(url: string): string {
  try {
    return fileURLToPath(url)
  } catch {
    throw new InputError(`Cannot read ${url}. A file on this machine is named as file:///path.`)
  }
}

async function describe(url: string): Found {
  const path = pathOf(url)
  const found = await stat(path, { bigint: true }).catch((error) => {
    if (error.code !== 'ENOENT') throw new InputError(`Cannot read ${url}: ${error.message}`)
  })
  if (!found) return undefined
  if (!found.isFile()) throw new InputError(`${url} is not a file. Pack a directory, and submit it as an ARCHIVE.`)
  return { path, modifiedAtMs: Number(found.mtimeMs), bytes: Number(found.size) }
}

/**
 * Adds `file://` to a source. Containers share this machine's disk, so such a file is only described, not copied.
 * A bare path is in the client's default file system, which may be either. Its timestamp catches a wrong guess.
 */
export function withDiskFiles(stored: FileSource): FileSource {
  return {
    async copy(source: string, objectKey: string): Found {
      if (/^file:/i.test(source)) return describe(source)
      return (
        (await stored.copy(source, objectKey)) ?? (source.startsWith('/') ? describe(`file://${source}`) : undefined)
      )
    },
  }
}
