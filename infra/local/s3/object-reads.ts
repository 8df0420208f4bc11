import type { ServerResponse } from 'node:http'
import type { ByteRange } from '../../../lib/core/ports/worker.js'
import { isWanted } from './conditions.js'
import type { Extent, ExtentFiles } from './extent-files.js'
import type { ObjectEntry } from './object-index.js'
import { headerOf, type S3Call } from './s3-call.js'
import { S3Error } from './s3-error.js'

/** The most that one read holds in memory, however slow its client. */
const CHUNK_BYTES = 256 * 1024

/** Undefined for the whole object: like S3, this ignores a header that is malformed or asks for several ranges. */
export function rangeOf(header: string | undefined, bytes: number): ByteRange | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? []
  if ((!first && !last) || (first && last && Number(first) > Number(last))) return undefined
  const offset = first ? Number(first) : Math.max(0, bytes - Number(last))
  if (offset >= bytes) throw new S3Error('InvalidRange', `${header} is outside an object of ${bytes} bytes.`)
  return { offset, length: (first && last ? Math.min(Number(last) + 1, bytes) : bytes) - offset }
}

/** The object may be replaced or deleted once the first chunk has been taken. */
export function* chunksOf(files: ExtentFiles, extents: Extent[], { offset, length }: ByteRange): Generator<Buffer> {
  const release = files.hold(extents)
  try {
    for (let done = 0; done < length; done += CHUNK_BYTES) {
      yield files.read(extents, offset + done, Math.min(CHUNK_BYTES, length - done))
    }
  } finally {
    release()
  }
}

function drainedOrClosed(response: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      response.off('drain', done).off('close', done)
      resolve()
    }
    response.on('drain', done).on('close', done)
  })
}

const headersByEntry = new WeakMap<ObjectEntry, string[]>()

/** Names and values in turn. They are the same for every range, and take longer to make than a range does to read. */
function headersOf(entry: ObjectEntry): string[] {
  let headers = headersByEntry.get(entry)
  if (!headers) {
    const version = { etag: entry.etag, 'last-modified': new Date(entry.modifiedMs).toUTCString() }
    headers = Object.entries({ ...entry.headers, ...version, 'accept-ranges': 'bytes' }).flat()
    headersByEntry.set(entry, headers)
  }
  return headers
}

/** GetObject and HeadObject. */
export async function readObject(call: S3Call): Promise<void> {
  const { request, response, buckets } = call
  const entry = buckets.find(call)
  if (!isWanted(call, entry)) return void response.writeHead(304, headersOf(entry)).end()
  const range = rangeOf(request.headers.range, entry.bytes)
  const { offset, length } = range ?? { offset: 0, length: entry.bytes }
  const status = range ? 206 : 200
  // Node would encode a content-disposition again if it came after the length.
  const headers = [...headersOf(entry), 'content-length', String(length)]
  if (range) headers.push('content-range', `bytes ${offset}-${offset + length - 1}/${entry.bytes}`)
  else if (headerOf(call, 'x-amz-checksum-mode') === 'ENABLED')
    headers.push(...Object.entries(entry.checksum ?? {}).flat())
  if (request.method === 'HEAD') return void response.writeHead(status, headers).end()

  if (length <= CHUNK_BYTES) {
    const bytes = buckets.files.read(entry.extents, offset, length)
    await call.transfer('read', length)
    return void response.writeHead(status, headers).end(bytes)
  }
  // Once the status is sent, it is too late to say that the object is lost.
  buckets.files.requireWhole(entry.extents)
  response.writeHead(status, headers)
  for (const chunk of chunksOf(buckets.files, entry.extents, { offset, length })) {
    await call.transfer('read', chunk.length)
    if (request.socket.destroyed) return
    if (!response.write(chunk)) await drainedOrClosed(response)
  }
  response.end()
}
