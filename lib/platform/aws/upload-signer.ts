import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import type { UploadSigner } from '../../core/ports/uploads.js'
import { required, type Variables } from '../../core/settings/variables.js'
import { clientOptions } from './client-options.js'

const LIFE_SECONDS = 900
const CHECKSUM = 'x-amz-checksum-sha256'

/** The length and the checksum are signed headers, so S3 itself refuses any other content. */
export function uploadSigner(environment: Variables): UploadSigner {
  const Bucket = required(environment, 'MILLRACE_BUCKET')
  const options = clientOptions(environment, 'S3', 0)
  let client: S3Client | undefined
  return async (Key, { bytes, sha256 }) => {
    client ??= new S3Client({ ...options, forcePathStyle: options.endpoint !== undefined })
    const ChecksumSHA256 = Buffer.from(sha256, 'hex').toString('base64')
    const put = new PutObjectCommand({ Bucket, Key, ContentLength: bytes, ChecksumSHA256 })
    const url = await getSignedUrl(client, put, { expiresIn: LIFE_SECONDS, unhoistableHeaders: new Set([CHECKSUM]) })
    return {
      url,
      headers: {
        'content-type': 'application/octet-stream',
        'content-length': String(bytes),
        [CHECKSUM]: ChecksumSHA256,
      },
    }
  }
}
