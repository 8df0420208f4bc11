import { createHash } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { sumOf } from '../../../lib/core/figures.js'
import { checkWrite, unquoted } from './conditions.js'
import { chunksOf, rangeOf } from './object-reads.js'
import { COPY_SOURCE, copySourceOf, keptHeaders } from './object-writes.js'
import type { OpenUpload } from './open-uploads.js'
import { type Received, receiveBody, receiveDocument } from './request-body.js'
import { headerOf, type S3Call, sendEmpty, sendXml } from './s3-call.js'
import { S3Error } from './s3-error.js'
import { elementsIn, textIn } from './xml.js'

const MAX_PARTS = 10_000
const MIN_PART_BYTES = 5 * 1024 * 1024

const uploadOf = (call: S3Call): OpenUpload => call.uploads.find(call, call.query.get('uploadId'))

function partNumberOf({ query }: S3Call): number {
  const number = Number(query.get('partNumber'))
  if (Number.isInteger(number) && number >= 1 && number <= MAX_PARTS) return number
  throw new S3Error('InvalidArgument', `partNumber must be a whole number from 1 to ${MAX_PARTS}.`)
}

/** The parts that a document lists, by number. */
function partsChosen(document: string, { parts }: OpenUpload): Map<number, Received> {
  const listed = elementsIn(document, 'Part')
  if (listed.length === 0) throw new S3Error('MalformedXML', 'An upload needs at least one part.')
  let previous = 0
  return new Map(
    listed.map((element, index) => {
      const number = Number(textIn(element, 'PartNumber'))
      const part = parts.get(number)
      if (number <= previous) throw new S3Error('InvalidPartOrder', `Part ${number} is listed after part ${previous}.`)
      if (!part || unquoted(part.etag) !== unquoted(textIn(element, 'ETag'))) {
        throw new S3Error('InvalidPart', `No part ${number} with that ETag has been uploaded.`)
      }
      if (part.extent.bytes < MIN_PART_BYTES && index < listed.length - 1) {
        throw new S3Error('EntityTooSmall', `Part ${number} is under 5 MiB, which only the last may be.`)
      }
      previous = number
      return [number, part]
    }),
  )
}

export function createUpload(call: S3Call): void {
  call.buckets.ensureBucket(call.bucket)
  const UploadId = call.uploads.start(call, keptHeaders(call), Date.now())
  sendXml(call.response, { InitiateMultipartUploadResult: { Bucket: call.bucket, Key: call.key, UploadId } })
}

export async function uploadPart(call: S3Call): Promise<void> {
  const [upload, number] = [uploadOf(call), partNumberOf(call)]
  const part = await receiveBody(call)
  call.uploads.addPart(upload, number, part)
  sendEmpty(call.response, 200, { etag: part.etag, ...part.checksum })
}

export async function copyPart(call: S3Call): Promise<void> {
  const { files } = call.buckets
  const [upload, number, [, source]] = [uploadOf(call), partNumberOf(call), copySourceOf(call)]
  const range = rangeOf(headerOf(call, `${COPY_SOURCE}-range`), source.bytes) ?? { offset: 0, length: source.bytes }
  const md5 = createHash('md5')
  async function* hashed(): AsyncGenerator<Buffer> {
    for (const chunk of chunksOf(files, source.extents, range)) {
      md5.update(chunk)
      yield chunk
      await nextTurn()
    }
  }
  const part = { extent: await files.write(hashed()), etag: `"${md5.digest('hex')}"` }
  call.uploads.addPart(upload, number, part)
  sendXml(call.response, { CopyPartResult: { ETag: part.etag, LastModified: new Date().toISOString() } })
}

/** The parts' files become the object's, so no byte is copied. */
export async function completeUpload(call: S3Call): Promise<void> {
  const document = await receiveDocument(call)
  const upload = uploadOf(call)
  const chosen = partsChosen(document, upload)
  checkWrite(call, call.buckets.index.get(call))
  const md5 = createHash('md5')
  for (const [number, { etag }] of chosen) {
    md5.update(unquoted(etag), 'hex')
    upload.parts.delete(number)
  }
  call.uploads.end(upload)
  const etag = `"${md5.digest('hex')}-${chosen.size}"`
  const extents = [...chosen.values()].map(({ extent }) => extent)
  const bytes = sumOf(extents, (extent) => extent.bytes)
  call.buckets.put(call, { bytes, etag, modifiedMs: Date.now(), headers: upload.headers, extents })
  sendXml(call.response, { CompleteMultipartUploadResult: { Bucket: call.bucket, Key: call.key, ETag: etag } })
}

export function abortUpload(call: S3Call): void {
  call.uploads.end(uploadOf(call))
  sendEmpty(call.response, 204)
}
