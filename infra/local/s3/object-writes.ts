import { checkWrite, isWanted, unmet } from './conditions.js'
import type { ObjectAddress, ObjectEntry } from './object-index.js'
import { receiveBody, receiveDocument } from './request-body.js'
import { addressOf, headerOf, type S3Call, sendEmpty, sendXml } from './s3-call.js'
import { S3Error } from './s3-error.js'
import { elementsIn, textIn } from './xml.js'

export const COPY_SOURCE = 'x-amz-copy-source'
const KEPT_HEADER = /^(content-(type|language|disposition|encoding)|cache-control|expires|x-amz-meta-.+)$/
const MAX_KEYS_TO_DELETE = 1000

/** The headers that are stored with an object. */
export function keptHeaders({ request }: S3Call): Record<string, string> {
  const kept: Record<string, string> = { 'content-type': 'binary/octet-stream' }
  for (const [name, sent] of Object.entries(request.headers)) {
    if (!KEPT_HEADER.test(name)) continue
    const value = name === 'content-encoding' ? String(sent).replace(/aws-chunked, ?|(, ?)?aws-chunked/, '') : sent
    if (value || sent === '') kept[name] = String(value)
  }
  return kept
}

/** The object that a request copies, if that meets its conditions. */
export function copySourceOf(call: S3Call): [ObjectAddress, ObjectEntry] {
  const address = addressOf(headerOf(call, COPY_SOURCE)?.replace(/\?versionId=null$/, '') ?? '')
  if (!address.key) throw new S3Error('InvalidArgument', `${COPY_SOURCE} must be of the form BUCKET/KEY.`)
  const entry = call.buckets.find(address)
  if (!isWanted(call, entry, `${COPY_SOURCE}-`)) throw unmet(`A condition on ${COPY_SOURCE}`)
  return [address, entry]
}

export async function putObject(call: S3Call): Promise<void> {
  const { extent, etag, checksum } = await receiveBody(call)
  const { bytes } = extent
  const entry = { bytes, etag, modifiedMs: Date.now(), headers: keptHeaders(call), checksum, extents: [extent] }
  call.buckets.put(call, entry, (replaced) => checkWrite(call, replaced))
  sendEmpty(call.response, 200, { etag, ...checksum })
}

export function copyObject(call: S3Call): void {
  const [{ bucket, key }, source] = copySourceOf(call)
  const replacesHeaders = headerOf(call, 'x-amz-metadata-directive') === 'REPLACE'
  if (bucket === call.bucket && key === call.key && !replacesHeaders) {
    throw new S3Error('InvalidRequest', 'An object can be copied to itself only to replace its metadata.')
  }
  const headers = replacesHeaders ? keptHeaders(call) : source.headers
  const entry = { ...source, modifiedMs: Date.now(), headers, extents: call.buckets.files.link(source.extents) }
  call.buckets.put(call, entry, (replaced) => checkWrite(call, replaced))
  const LastModified = new Date(entry.modifiedMs).toISOString()
  sendXml(call.response, { CopyObjectResult: { ETag: entry.etag, LastModified } })
}

export function deleteObject(call: S3Call): void {
  call.buckets.requireBucket(call.bucket)
  checkWrite(call, call.buckets.index.get(call))
  call.buckets.remove(call)
  sendEmpty(call.response, 204)
}

export async function deleteObjects(call: S3Call): Promise<void> {
  const { bucket, buckets } = call
  const document = await receiveDocument(call)
  const objects = elementsIn(document, 'Object')
  if (objects.length === 0 || objects.length > MAX_KEYS_TO_DELETE) {
    throw new S3Error('MalformedXML', `A request deletes 1 to ${MAX_KEYS_TO_DELETE} keys, not ${objects.length}.`)
  }
  if (objects.some((object) => object.includes('<ETag>'))) {
    throw new S3Error('NotImplemented', 'The local cloud takes a condition only when one object is deleted.')
  }
  const keys = objects.map((object) => textIn(object, 'Key'))
  buckets.requireBucket(bucket)
  for (const key of keys) buckets.remove({ bucket, key })
  const isQuiet = elementsIn(document, 'Quiet')[0] === 'true'
  sendXml(call.response, { DeleteResult: { Deleted: isQuiet ? [] : keys.map((Key) => ({ Key })) } })
}
