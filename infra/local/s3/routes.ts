import { createBucket, deleteBucket, headBucket, listBuckets } from './bucket-operations.js'
import { listObjects } from './listing.js'
import { abortUpload, completeUpload, copyPart, createUpload, uploadPart } from './multipart.js'
import { readObject } from './object-reads.js'
import { COPY_SOURCE, copyObject, deleteObject, deleteObjects, putObject } from './object-writes.js'
import { headerOf, type S3Call } from './s3-call.js'
import { S3Error } from './s3-error.js'
import type { RequestKind } from './traffic.js'

type Route = [kind: RequestKind, operation: (call: S3Call) => void | Promise<void>]

/** By method, target, and the parameters that select an operation. */
const ROUTES: Record<string, Route> = {
  'GET /': ['LIST', listBuckets],
  'PUT /bucket': ['PUT', createBucket],
  'HEAD /bucket': ['HEAD', headBucket],
  'GET /bucket': ['LIST', listObjects],
  'DELETE /bucket': ['DELETE', deleteBucket],
  'POST /bucket?delete': ['DELETE', deleteObjects],
  'GET /bucket/key': ['GET', readObject],
  'HEAD /bucket/key': ['HEAD', readObject],
  'PUT /bucket/key': ['PUT', putObject],
  'COPY /bucket/key': ['COPY', copyObject],
  'DELETE /bucket/key': ['DELETE', deleteObject],
  'POST /bucket/key?uploads': ['POST', createUpload],
  'PUT /bucket/key?partNumber&uploadId': ['PUT', uploadPart],
  'COPY /bucket/key?partNumber&uploadId': ['COPY', copyPart],
  'POST /bucket/key?uploadId': ['POST', completeUpload],
  'DELETE /bucket/key?uploadId': ['DELETE', abortUpload],
}

/** Parameters of listings and of signatures. Any other selects an operation: `PUT ?tagging` must replace no object. */
const ARGUMENT =
  /^(x-.+|response-.+|list-type|prefix|delimiter|max-(keys|buckets)|marker|start-after|continuation-token|encoding-type|fetch-owner|AWSAccessKeyId|Signature|Expires)$/i

export function routeOf(call: S3Call): Route {
  const { method } = call.request
  const verb = method === 'PUT' && headerOf(call, COPY_SOURCE) !== undefined ? 'COPY' : method
  const target = call.key ? '/bucket/key' : call.bucket ? '/bucket' : '/'
  const selectors = [...call.query.keys()].filter((name) => !ARGUMENT.test(name)).sort()
  const name = `${verb} ${target}${selectors.length > 0 ? '?' : ''}${selectors.join('&')}`
  const route = ROUTES[name]
  if (!route) throw new S3Error('NotImplemented', `The local cloud's S3 does not serve ${name}.`)
  return route
}
