import { createHash } from 'node:crypto'
import { Crc32, Crc32c, Crc64NvmeJs } from '@aws-sdk/checksums/crc'
import { readBody } from '../loopback.js'
import { withoutChunking } from './aws-chunked.js'
import type { Extent } from './extent-files.js'
import { headerOf, type S3Call } from './s3-call.js'
import { S3Error } from './s3-error.js'

const MAX_UPLOAD_BYTES = 5 * 2 ** 30
/** A thousand of the longest keys, with every character escaped. */
const MAX_DOCUMENT_BYTES = 8 * 2 ** 20

interface Digester {
  update(bytes: Uint8Array): unknown
  digest(): Uint8Array | Promise<Uint8Array>
}

const CHECKSUMS: Record<string, () => Digester> = {
  'x-amz-checksum-crc32': () => new Crc32(),
  'x-amz-checksum-crc32c': () => new Crc32c(),
  'x-amz-checksum-crc64nvme': () => new Crc64NvmeJs(),
  'x-amz-checksum-sha1': () => createHash('sha1'),
  'x-amz-checksum-sha256': () => createHash('sha256'),
  'x-amz-checksum-sha512': () => createHash('sha512'),
}

/** Bytes that are in a file, and in no object yet. */
export interface Received {
  extent: Extent
  etag: string
  checksum?: Record<string, string>
}

function compare(header: string, sent: string | undefined, digest: Uint8Array): string {
  const found = Buffer.from(digest).toString('base64')
  if (sent === found) return found
  throw new S3Error('BadDigest', `The request's ${header} is ${sent ?? 'missing'}, but that of its body is ${found}.`)
}

/** A failure must leave the connection open, for its answer. */
const rawBodyOf = ({ request }: S3Call): AsyncIterable<Buffer> => request.iterator({ destroyOnReturn: false })

/** Streams the body into a file, which is gone again unless the body has the length and checksums that it claims. */
export async function receiveBody(call: S3Call): Promise<Received> {
  const isChunked = headerOf(call, 'x-amz-content-sha256')?.startsWith('STREAMING-')
  const claimedBytes = Number(headerOf(call, isChunked ? 'x-amz-decoded-content-length' : 'content-length'))
  const trailer = headerOf(call, 'x-amz-trailer')?.toLowerCase()
  const [name, create] = Object.entries(CHECKSUMS).find(([each]) => each === trailer || headerOf(call, each)) ?? []
  const found: Omit<Received, 'extent'> = { etag: '' }

  async function* checked(): AsyncGenerator<Buffer> {
    const trailers = new Map<string, string>()
    const [md5, digester] = [createHash('md5'), create?.()]
    let bytes = 0
    for await (const chunk of isChunked ? withoutChunking(rawBodyOf(call), trailers) : rawBodyOf(call)) {
      bytes += chunk.length
      if (bytes > MAX_UPLOAD_BYTES || claimedBytes > MAX_UPLOAD_BYTES) {
        throw new S3Error('EntityTooLarge', 'One request may upload at most 5 GiB. Use a multipart upload.')
      }
      await call.transfer('written', chunk.length)
      md5.update(chunk)
      digester?.update(chunk)
      yield chunk
    }
    if (!Number.isNaN(claimedBytes) && bytes !== claimedBytes) {
      throw new S3Error('IncompleteBody', `The body has ${bytes} bytes, but the request says ${claimedBytes}.`)
    }
    const digest = md5.digest()
    found.etag = `"${digest.toString('hex')}"`
    if (headerOf(call, 'content-md5')) compare('content-md5', headerOf(call, 'content-md5'), digest)
    if (name && digester) {
      found.checksum = { [name]: compare(name, trailers.get(name) ?? headerOf(call, name), await digester.digest()) }
    }
  }

  const extent = await call.buckets.files.write(checked())
  return { ...found, extent }
}

export async function receiveDocument({ request }: S3Call): Promise<string> {
  const body = await readBody(request, MAX_DOCUMENT_BYTES)
  if (!body) throw new S3Error('MalformedXML', `The document has more than ${MAX_DOCUMENT_BYTES} bytes.`)
  return body.toString()
}
