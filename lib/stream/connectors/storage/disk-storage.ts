import { closeSync, constants, openSync, writeFileSync } from 'node:fs'
import { access, type FileHandle, mkdir, open, rename, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { InputError } from '../../../core/protocol/failure.js'
import { explained, unlessMissing } from './disk-errors.js'
import { described, realPathOf, walk } from './disk-listing.js'
import { holdFile, readUnchanged } from './disk-reading.js'
import type { Storage, Upload } from './storage.js'

async function withFile(
  path: string,
  flags: string | number,
  use: (handle: FileHandle) => Promise<unknown>,
): Promise<void> {
  const handle = await open(path, flags).catch(explained('write', path))
  try {
    await use(handle)
  } finally {
    await handle.close()
  }
}

/** A new name is durable only once its folder is. Windows cannot open a folder, and does not need to. */
async function syncFolder(folder: string): Promise<void> {
  if (process.platform !== 'win32') await withFile(folder, 'r', (handle) => handle.sync())
}

/** Holds no descriptor between calls, so a sink may write to any number of partitions. Writes are synchronous, like reads. */
function createUpload(path: string): Upload {
  // Never created twice: a file that someone deleted must not come back with its start missing.
  let flags: string | number = 'w'
  return {
    heldBytes: 0,
    async append(bytes) {
      let descriptor: number | undefined
      try {
        descriptor = openSync(path, flags)
        writeFileSync(descriptor, bytes)
      } catch (error) {
        explained('write', path)(error as NodeJS.ErrnoException)
      } finally {
        if (descriptor !== undefined) closeSync(descriptor)
      }
      flags = constants.O_WRONLY | constants.O_APPEND
    },
    async finish() {
      await withFile(path, flags, (handle) => handle.sync())
      await syncFolder(dirname(path))
    },
    abort: () => rm(path, { force: true }),
  }
}

export const diskStorage: Storage = {
  async stat(path) {
    const found = await unlessMissing(stat(path), path)
    if (!found || found.isDirectory()) return undefined
    if (found.isFile()) return described(path, await realPathOf(path), found)
    throw new InputError(
      `${path} is a pipe or a device, which cannot be read again after a restart. Save it to a file.`,
    )
  },

  isFolder: async (path) => (await unlessMissing(stat(path), path))?.isDirectory() ?? false,

  list: walk,

  read: readUnchanged,

  hold: holdFile,

  realPath: realPathOf,

  async prepareFolder(folder) {
    await mkdir(folder, { recursive: true }).catch(explained('write', folder))
    await access(folder, constants.W_OK).catch(explained('write', folder))
  },

  create: createUpload,

  async move(from, to) {
    if (!(await unlessMissing(stat(from), from))) return false
    const created = await mkdir(dirname(to), { recursive: true }).catch(explained('write', to))
    try {
      await rename(from, to)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false
      throw error
    }
    let folder = dirname(to)
    await syncFolder(folder)
    while (created !== undefined && folder.length >= created.length) {
      folder = dirname(folder)
      await syncFolder(folder)
    }
    return true
  },

  remove: (path) => rm(path, { force: true }),
}
