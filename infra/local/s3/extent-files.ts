import { randomUUID } from 'node:crypto'
import {
  closeSync,
  constants,
  copyFileSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { sep } from 'node:path'
import { S3Error } from './s3-error.js'

/** A file that is written once and never changed. An object has one, or one for each part that it was uploaded in. */
export interface Extent {
  file: string
  bytes: number
}

/** The file system has no hard links, or no more for this file. */
const CANNOT_LINK = /^(EPERM|EMLINK|ENOTSUP|EOPNOTSUPP|ENOSYS|EXDEV)$/

const codeOf = (error: unknown): string => String((error as NodeJS.ErrnoException).code)

/**
 * The bytes of objects, in files whose names say nothing of keys. Calls are synchronous: the thread is the bucket's
 * own, a read from the page cache takes less than waking a thread of the pool, and the table needs that pool.
 */
export class ExtentFiles {
  /** How many readers each file has. */
  readonly #held = new Map<string, number>()
  readonly #removedWhileHeld = new Set<string>()

  constructor(private readonly directory: string) {
    mkdirSync(directory, { recursive: true })
  }

  /** Leaves no file if it fails. */
  async write(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<Extent> {
    const extent = { file: randomUUID(), bytes: 0 }
    const descriptor = openSync(this.#pathOf(extent), 'wx')
    try {
      for await (const chunk of chunks) {
        writeFileSync(descriptor, chunk)
        extent.bytes += chunk.length
      }
      return extent
    } catch (error) {
      this.remove([extent])
      throw error
    } finally {
      closeSync(descriptor)
    }
  }

  /** A range of the extents' bytes, taken end to end. */
  read(extents: Extent[], offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length)
    let filled = 0
    let position = offset
    for (const extent of extents) {
      const count = Math.min(extent.bytes - position, length - filled)
      if (count > 0) {
        this.#fill(bytes.subarray(filled, filled + count), extent, position)
        filled += count
      }
      position = Math.max(0, position - extent.bytes)
    }
    return bytes
  }

  /** Copies that share the originals' blocks, where the file system allows it. */
  link(extents: Extent[]): Extent[] {
    this.requireWhole(extents)
    const copies = extents.map(({ bytes }) => ({ file: randomUUID(), bytes }))
    try {
      for (const [index, extent] of extents.entries()) this.#link(extent, copies[index] as Extent)
      return copies
    } catch (error) {
      this.remove(copies)
      throw error
    }
  }

  /** Puts off their removal until the function that it returns is called. */
  hold(extents: Extent[]): () => void {
    for (const { file } of extents) this.#held.set(file, (this.#held.get(file) ?? 0) + 1)
    return () => {
      for (const { file } of extents) {
        const readers = (this.#held.get(file) ?? 1) - 1
        if (readers > 0) this.#held.set(file, readers)
        else this.#held.delete(file)
      }
      this.remove(extents.filter(({ file }) => this.#removedWhileHeld.delete(file)))
    }
  }

  remove(extents: Pick<Extent, 'file'>[]): void {
    for (const extent of extents) {
      if (this.#held.has(extent.file)) this.#removedWhileHeld.add(extent.file)
      else rmSync(this.#pathOf(extent), { force: true })
    }
  }

  removeAllBut(kept: Set<string>): void {
    this.remove(readdirSync(this.directory).flatMap((file) => (kept.has(file) ? [] : { file })))
  }

  isWhole(extent: Extent): boolean {
    return statSync(this.#pathOf(extent), { throwIfNoEntry: false })?.size === extent.bytes
  }

  requireWhole(extents: Extent[]): void {
    for (const extent of extents) if (!this.isWhole(extent)) throw this.#lost(extent)
  }

  /** Makes them, and their names, outlast a power cut. */
  flush(extents: Extent[]): void {
    const folders = process.platform === 'win32' ? [] : [this.directory]
    for (const path of [...extents.map((extent) => this.#pathOf(extent)), ...folders]) {
      const descriptor = openSync(path, path === this.directory ? 'r' : 'r+')
      try {
        fsyncSync(descriptor)
      } finally {
        closeSync(descriptor)
      }
    }
  }

  #fill(bytes: Buffer, extent: Extent, position: number): void {
    let descriptor: number | undefined
    try {
      descriptor = openSync(this.#pathOf(extent), 'r')
      for (let filled = 0; filled < bytes.length; ) {
        const count = readSync(descriptor, bytes, filled, bytes.length - filled, position + filled)
        if (count === 0) throw this.#lost(extent)
        filled += count
      }
    } catch (error) {
      throw codeOf(error) === 'ENOENT' ? this.#lost(extent) : error
    } finally {
      if (descriptor !== undefined) closeSync(descriptor)
    }
  }

  #link(extent: Extent, copy: Extent): void {
    try {
      linkSync(this.#pathOf(extent), this.#pathOf(copy))
    } catch (error) {
      if (!CANNOT_LINK.test(codeOf(error))) throw error
      copyFileSync(this.#pathOf(extent), this.#pathOf(copy), constants.COPYFILE_FICLONE)
    }
  }

  /** Readers know what to do about a missing object, and would try a server's error again for ever. */
  #lost(extent: Extent): S3Error {
    return new S3Error('NoSuchKey', `The object is lost: its file ${this.#pathOf(extent)} is missing or cut short.`)
  }

  #pathOf({ file }: Pick<Extent, 'file'>): string {
    return this.directory + sep + file
  }
}
