import { stat } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import type { FileSource } from '../control/control-plane.js'
import { InputError } from '../protocol/failure.js'

function pathOf(source: string): string {
  try {
    return fileURLToPath(source)
  } catch {
    throw new InputError(`Cannot read ${source}. A file on this machine is named as file:///path.`)
  }
}

/** Adds `file://` to a source. Containers share this machine's disk, so such a file is only described, not copied. */
export function withDiskFiles(stored: FileSource): FileSource {
  return {
    async copy(source: string, objectKey: string): ReturnType<FileSource['copy']> {
      if (!/^file:/i.test(source)) return stored.copy(source, objectKey)
      const path = pathOf(source)
      const found = await stat(path, { bigint: true }).catch((error) => {
        if (error.code !== 'ENOENT') throw new InputError(`Cannot read ${source}: ${error.message}`)
      })
      if (!found) return undefined
      if (!found.isFile())
        throw new InputError(`${source} is not a file. Pack a directory, and submit it as an ARCHIVE.`)
      return { path, modifiedAtMs: Number(found.mtimeMs), bytes: Number(found.size) }
    },
  }
}
