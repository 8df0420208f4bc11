import { closeSync, constants, fstatSync, openSync, readSync, type Stats, writeFileSync } from 'node:fs'
import { access, type FileHandle, mkdir, open, readdir, realpath, rename, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { InputError } from '../../../core/protocol/failure.js'
import {
  changedError,
  type ListedFile,
  type ListOptions,
  type Storage,
  type StoredFile,
  type Upload,
} from './storage.js'

/**
 * Bulk reads and writes are synchronous. The slot has its thread to itself, and the page cache answers sooner than
 * the thread pool gets a core when every slot is busy.
 */
const READ_BYTES = 256 * 1024

const LASTING_PROBLEMS: Record<string, string> = {
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the file system is read-only',
  EEXIST: 'a file is in the way of a folder',
  ENOTDIR: 'a file is in the way of a folder',
  ENAMETOOLONG: 'the name is too long',
  ELOOP: 'its symbolic links form a loop',
}

function explained(verb: 'read' | 'write', path: string): (error: NodeJS.ErrnoException) => never {
  return (error) => {
    const problem = LASTING_PROBLEMS[error.code ?? '']
    throw problem ? new InputError(`Cannot ${verb} ${path}: ${problem}.`) : error
  }
}

function unlessMissing<T>(call: Promise<T>, path: string): Promise<T | undefined> {
  return call.catch((error: NodeJS.ErrnoException) =>
    error.code === 'ENOENT' || error.code === 'ENOTDIR' ? undefined : explained('read', path)(error),
  )
}

function described(path: string, { size, mtimeMs }: Stats): Omit<ListedFile, 'name'> {
  return { path, size, stamp: `${size}@${mtimeMs}`, modifiedMs: mtimeMs }
}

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

async function* walk(folder: string, options: ListOptions, above: string[]): AsyncGenerator<ListedFile> {
  const real = await unlessMissing(realpath(folder), folder)
  if (real === undefined || above.includes(real)) return
  for (const name of (await unlessMissing(readdir(folder), folder)) ?? []) {
    if (options.skip(name) || !name.startsWith(options.prefix ?? '')) continue
    const path = join(folder, name)
    const found = await unlessMissing(stat(path), path)
    if (found?.isFile()) yield { ...described(path, found), name }
    if (!found?.isDirectory() || options.depth <= 1) continue
    for await (const file of walk(path, { skip: options.skip, depth: options.depth - 1 }, [...above, real])) {
      yield { ...file, name: `${name}/${file.name}` }
    }
  }
}

/** Holds no descriptor between calls, so a sink may write to any number of partitions. */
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
    if (found.isFile()) return described(path, found)
    throw new InputError(
      `${path} is a pipe or a device, which cannot be read again after a restart. Save it to a file.`,
    )
  },

  isFolder: async (path) => (await unlessMissing(stat(path), path))?.isDirectory() ?? false,

  list: (folder, options) => walk(folder, options, []),

  async *read(file: StoredFile, start: number, end: number) {
    const handle = await unlessMissing(open(file.path), file.path)
    if (!handle) throw changedError(file)
    try {
      for (let offset = start; offset < end; ) {
        const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, end - offset))
        const bytesRead = readSync(handle.fd, buffer, 0, buffer.length, offset)
        if (bytesRead === 0 || described(file.path, fstatSync(handle.fd)).stamp !== file.stamp) throw changedError(file)
        offset += bytesRead
        yield buffer.subarray(0, bytesRead)
      }
    } finally {
      await handle.close()
    }
  },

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
