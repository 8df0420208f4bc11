import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { DiskBuckets } from './disk-buckets.js'
import type { ObjectAddress } from './object-index.js'
import type { OpenUploads } from './open-uploads.js'
import { S3Error } from './s3-error.js'
import { type XmlElements, xmlDocument } from './xml.js'

const MAX_KEY_BYTES = 1024

/** One request, and what is needed to answer it. Its key is empty if it is about a bucket. */
export interface S3Call extends ObjectAddress {
  query: URLSearchParams
  request: IncomingMessage
  response: ServerResponse
  buckets: DiskBuckets
  uploads: OpenUploads
  /** Counts an object's bytes, and resolves when the client's network would have carried them. */
  transfer(direction: 'read' | 'written', bytes: number): Promise<void> | undefined
}

/** Of `/BUCKET/KEY`. It is no file's path, so dots and doubled slashes mean nothing. */
export function addressOf(path: string): ObjectAddress {
  let decoded: string
  try {
    decoded = decodeURIComponent(path)
  } catch {
    throw new S3Error('InvalidURI', `${path} is not percent-encoded UTF-8.`)
  }
  const [, bucket = '', key = ''] = /^\/?([^/]*)\/?(.*)$/s.exec(decoded) ?? []
  if (Buffer.byteLength(key) <= MAX_KEY_BYTES) return { bucket, key }
  throw new S3Error('KeyTooLongError', `The key has ${Buffer.byteLength(key)} bytes; the limit is ${MAX_KEY_BYTES}.`)
}

export function headerOf({ request }: S3Call, name: string): string | undefined {
  return request.headers[name] as string | undefined
}

export function sendEmpty(response: ServerResponse, status: number, headers?: OutgoingHttpHeaders): void {
  response.writeHead(status, status === 200 ? { 'content-length': 0, ...headers } : headers).end()
}

export function sendXml(response: ServerResponse, elements: XmlElements, status = 200): void {
  const body = xmlDocument(elements)
  response.writeHead(status, { 'content-type': 'application/xml', 'content-length': Buffer.byteLength(body) }).end(body)
}
