import { BLOCK_BYTES } from '../../control/files/contents.js'
import type { Entry } from '../../control/files/entries.js'
import { FileError } from '../../control/files/errors.js'
import type { FileStore } from '../../control/files/file-store.js'
import { pathText } from '../../control/files/path.js'
import type { Call, Operations } from './call.js'

const BATCH = 1000
/** With the longest names, this many still fit in a function's answer. */
const MAX_ENTRIES = 5000
const AT_ONCE = 16

async function statusOf(files: FileStore, entry: Entry, pathSuffix: string): Promise<object> {
  const isFile = entry.type === 'FILE'
  return {
    accessTime: entry.accessedAtMs,
    blockSize: isFile ? BLOCK_BYTES : 0,
    childrenNum: isFile ? 0 : (await files.children(entry, BATCH)).length,
    fileId: Number.parseInt(entry.id.slice(0, 13), 16),
    group: entry.group,
    length: entry.bytes,
    modificationTime: entry.modifiedAtMs,
    owner: entry.owner,
    pathSuffix,
    permission: entry.permission,
    replication: entry.replication,
    storagePolicy: 0,
    type: entry.type,
  }
}

async function listingOf(files: FileStore, listed: Entry, children: Entry[]): Promise<object> {
  const statuses = listed.type === 'FILE' ? [await statusOf(files, listed, '')] : []
  for (let start = 0; start < children.length; start += AT_ONCE) {
    const some = children.slice(start, start + AT_ONCE)
    statuses.push(...(await Promise.all(some.map((child) => statusOf(files, child, child.name)))))
  }
  return { FileStatuses: { FileStatus: statuses } }
}

async function list({ context, files, path }: Call): Promise<Response> {
  const entry = await files.status(path)
  const children = await files.children(entry, MAX_ENTRIES + 1)
  if (children.length > MAX_ENTRIES) {
    throw new FileError('refused', `${pathText(path)} has over ${MAX_ENTRIES} entries. Use LISTSTATUS_BATCH.`)
  }
  return context.json(await listingOf(files, entry, children))
}

async function listBatch({ context, files, path, parameters }: Call): Promise<Response> {
  const entry = await files.status(path)
  const children = await files.children(entry, 2 * BATCH, parameters.text('startafter')?.slice(0, 255))
  const partialListing = await listingOf(files, entry, children.slice(0, BATCH))
  return context.json({ DirectoryListing: { partialListing, remainingEntries: Math.max(children.length - BATCH, 0) } })
}

async function summarise({ context, files, path }: Call): Promise<Response> {
  const found = [await files.status(path)]
  // The loop also visits what it adds.
  for (const entry of found) {
    if (entry.type === 'DIRECTORY') found.push(...(await files.children(entry, MAX_ENTRIES)))
    if (found.length > MAX_ENTRIES) {
      throw new FileError('refused', `${pathText(path)} holds over ${MAX_ENTRIES} entries. Ask about a part of it.`)
    }
  }
  const fileCount = found.filter(({ type }) => type === 'FILE').length
  const length = found.reduce((sum, { bytes }) => sum + bytes, 0)
  const counts = { directoryCount: found.length - fileCount, fileCount, length, spaceConsumed: length }
  return context.json({ ContentSummary: { ...counts, quota: -1, spaceQuota: -1, typeQuota: {} } })
}

export const statusOperations: Operations = {
  'GET GETFILESTATUS': async ({ context, files, path }) =>
    context.json({ FileStatus: await statusOf(files, await files.status(path), '') }),
  'GET LISTSTATUS': list,
  'GET LISTSTATUS_BATCH': listBatch,
  'GET GETCONTENTSUMMARY': summarise,
  'GET GETHOMEDIRECTORY': async ({ context, parameters }) => context.json({ Path: `/user/${parameters.user()}` }),
}
