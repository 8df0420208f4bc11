import { createReadStream } from 'node:fs'
import { mkdir, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { ObjectStore } from '../../core/ports/worker.js'
import type { LocalResource } from '../../core/protocol/container-process.js'
import { retrying } from '../container/waiting.js'
import type { Folders } from '../processes/process-workload.js'
import { JobFailure, messageOf } from '../taskmanager/job-failure.js'
import { ArchiveFolder, pathInside } from './archive-folder.js'
import { unpackTar, unpackZip } from './archives.js'

const RANGE_BYTES = 8 * 1024 * 1024
/** The machine's trouble, which another attempt may not meet. */
const DISK_ERRORS = ['ENOSPC', 'EDQUOT', 'EIO', 'EMFILE', 'ENFILE']

/** Holds one range at a time, whatever the size of the object. */
async function* rangesOf(
  resource: LocalResource,
  objects: ObjectStore,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const { objectKey, bytes, blocks, source } = resource
  let offset = 0
  for (let block = 0; offset < bytes; block++) {
    const key = blocks === undefined ? objectKey : `${objectKey}/${block}`
    const range = blocks === undefined ? { offset, length: Math.min(RANGE_BYTES, bytes - offset) } : undefined
    const piece = await retrying(() => objects.get(key, range), signal).catch((error) => {
      throw new JobFailure('infrastructure', `Could not fetch ${source}: ${messageOf(error)}`)
    })
    if (!piece?.length || (range && piece.length !== range.length)) {
      throw new Error('its pinned copy is missing or cut short.')
    }
    offset += piece.length
    yield piece
  }
}

/** As a NodeManager does, it refuses a file that is not the one that was submitted. */
async function checkUnchanged(path: string, { modifiedAtMs, bytes }: LocalResource): Promise<void> {
  const { mtimeMs, size } = await stat(path, { bigint: true })
  if (Number(mtimeMs) !== modifiedAtMs || Number(size) !== bytes)
    throw new Error('it has changed since it was submitted.')
}

async function* chunksOf(path: string, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  yield* createReadStream(path, { highWaterMark: RANGE_BYTES, signal })
}

function formatOf({ type, source }: LocalResource): 'zip' | 'tar' | 'plain' {
  const path = source.replace(/[?#].*/s, '')
  if (type === 'ARCHIVE' && /\.(zip|jar)$/i.test(path)) return 'zip'
  return type === 'ARCHIVE' && /\.(tar|tar\.gz|tgz)$/i.test(path) ? 'tar' : 'plain'
}

/** Puts a resource in the working directory under its name: a file as it is, and an archive as a folder. */
export async function localise(
  resource: LocalResource,
  objects: ObjectStore,
  folders: Folders,
  signal: AbortSignal,
): Promise<void> {
  const ranges = resource.path ? chunksOf(resource.path, signal) : rangesOf(resource, objects, signal)
  const format = formatOf(resource)
  try {
    if (resource.path) await checkUnchanged(resource.path, resource)
    const path = pathInside(folders.work, resource.name)
    await mkdir(dirname(path), { recursive: true })
    if (format === 'plain') return await writeFile(path, ranges, { flag: 'wx', mode: 0o755 })
    await mkdir(path)
    const folder = new ArchiveFolder(path, resource.bytes, signal)
    if (format === 'tar') await unpackTar(ranges, folder)
    else if (resource.path) await unpackZip(resource.path, folder)
    else {
      // A zip's directory is at its end, so it is read from a file.
      const download = join(folders.local, 'download.zip')
      await writeFile(download, ranges)
      await unpackZip(download, folder)
      await rm(download)
    }
    folder.finish()
  } catch (error) {
    if (error instanceof JobFailure) throw error
    const kind = DISK_ERRORS.includes(Reflect.get(Object(error), 'code')) ? 'infrastructure' : 'input'
    throw new JobFailure(kind, `Could not localise "${resource.name}" from ${resource.source}: ${messageOf(error)}`)
  }
}
