import { type S3Call, sendEmpty, sendXml } from './s3-call.js'
import { S3Error } from './s3-error.js'

export function listBuckets({ buckets, response }: S3Call): void {
  const Bucket = buckets.index
    .buckets()
    .map(({ name, createdMs }) => ({ Name: name, CreationDate: new Date(createdMs).toISOString() }))
  sendXml(response, { ListAllMyBucketsResult: { Buckets: { Bucket } } })
}

export function createBucket({ bucket, buckets, response }: S3Call): void {
  buckets.ensureBucket(bucket)
  sendEmpty(response, 200, { location: `/${bucket}` })
}

export function headBucket({ bucket, buckets, response }: S3Call): void {
  buckets.requireBucket(bucket)
  sendEmpty(response, 200)
}

export function deleteBucket({ bucket, buckets, response }: S3Call): void {
  buckets.requireBucket(bucket)
  if (buckets.index.next(bucket, '')) throw new S3Error('BucketNotEmpty', `The bucket ${bucket} still has objects.`)
  buckets.index.removeBucket(bucket)
  sendEmpty(response, 204)
}
