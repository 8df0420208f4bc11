import { text } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Parser, type ReadEntry } from 'tar'
import yauzl, { type Entry, type ZipFile } from 'yauzl'
import type { ArchiveFolder, FileWriter } from './archive-folder.js'

/** A slice is inflated and written in one go, and the lease must be renewed meanwhile. */
const SLICE_BYTES = 32 * 1024
const FILE_TYPE_BITS = 0o170000
const LINK_TYPE = 0o120000
const LONGEST_LINK_BYTES = 4096

async function unpackZipEntry(zip: ZipFile, entry: Entry, folder: ArchiveFolder): Promise<void> {
  const { fileName, externalFileAttributes, uncompressedSize } = entry
  if (fileName.endsWith('/')) return folder.directory(fileName)
  const mode = externalFileAttributes >>> 16
  if ((mode & FILE_TYPE_BITS) === LINK_TYPE && uncompressedSize <= LONGEST_LINK_BYTES) {
    return folder.symbolicLink(fileName, await text(await zip.openReadStreamPromise(entry)))
  }
  const file = folder.file(fileName, mode)
  try {
    for await (const bytes of await zip.openReadStreamPromise(entry)) file.write(bytes)
  } finally {
    file.close()
  }
}

export async function unpackZip(path: string, folder: ArchiveFolder): Promise<void> {
  const zip = await yauzl.openPromise(path, { autoClose: false })
  try {
    for await (const entry of zip.eachEntry()) await unpackZipEntry(zip, entry, folder)
  } finally {
    zip.close()
  }
}

/** Gives a writer if the entry has contents. */
function placeTarEntry(
  { type, path, linkpath = '', mode = 0 }: ReadEntry,
  folder: ArchiveFolder,
): FileWriter | undefined {
  if (type === 'File' || type === 'OldFile' || type === 'ContiguousFile') return folder.file(path, mode)
  if (type === 'Directory') folder.directory(path)
  else if (type === 'SymbolicLink') folder.symbolicLink(path, linkpath)
  else if (type === 'Link') folder.hardLink(path, linkpath)
  else throw new Error(`"${path}" is a ${type}, and only files, folders and links are unpacked.`)
  return undefined
}

/** Plain or gzipped. The parser works synchronously, so nothing piles up between it and the disk. */
export async function unpackTar(ranges: AsyncIterable<Uint8Array>, folder: ArchiveFolder): Promise<void> {
  // The folder bounds the size, and says so more clearly than the parser's own ratio would.
  const parser = new Parser({ strict: true, brotli: false, zstd: false, maxDecompressionRatio: 2000 })
  const problems: unknown[] = []
  let file: FileWriter | undefined
  const closeFile = (): void => {
    file?.close()
    file = undefined
  }
  const guarded = (step: () => void): void => {
    try {
      if (problems.length === 0) step()
    } catch (error) {
      problems.push(error)
    }
  }
  parser.on('error', (error) => problems.push(error))
  parser.on('ignoredEntry', ({ path, type }: ReadEntry) =>
    problems.push(new Error(`"${path}" (${type}) cannot be unpacked.`)),
  )
  parser.on('entry', (entry: ReadEntry) => {
    guarded(() => {
      closeFile()
      file = placeTarEntry(entry, folder)
    })
    entry.on('data', (bytes) => guarded(() => file?.write(bytes)))
  })
  const settle = async (): Promise<void> => {
    await nextTurn()
    folder.signal.throwIfAborted()
    if (problems.length > 0) throw problems[0]
  }
  try {
    for await (const range of ranges) {
      const bytes = Buffer.from(range.buffer, range.byteOffset, range.length)
      for (let start = 0; start < bytes.length; start += SLICE_BYTES) {
        parser.write(bytes.subarray(start, start + SLICE_BYTES))
        await settle()
      }
    }
    parser.end()
    await settle()
  } finally {
    closeFile()
  }
}
