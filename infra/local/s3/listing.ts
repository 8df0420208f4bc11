import { firstAfter, firstBeyond, type ObjectEntry, type ObjectIndex } from './object-index.js'
import { type S3Call, sendXml } from './s3-call.js'
import { S3Error } from './s3-error.js'

const MAX_KEYS = 1000

interface Selection {
  bucket: string
  prefix: string
  delimiter: string
  after: string
}

/** An object, or without an entry, a prefix that stands for all the keys that share it. */
interface Listed {
  name: string
  entry?: ObjectEntry
}

function* listedIn(index: ObjectIndex, { bucket, prefix, delimiter, after }: Selection): Generator<Listed> {
  for (let from = firstAfter(after); ; ) {
    const [key, entry] = index.next(bucket, prefix, from) ?? []
    if (key === undefined) return
    const at = delimiter ? key.indexOf(delimiter, prefix.length) : -1
    if (at < 0) {
      yield { name: key, entry }
      from = firstAfter(key)
    } else {
      const name = key.slice(0, at + delimiter.length)
      if (!after.startsWith(name)) yield { name }
      from = firstBeyond(name)
    }
  }
}

/** ListObjectsV2, and the first version, which pages by a marker. */
export function listObjects({ bucket, query, buckets, response }: S3Call): void {
  buckets.requireBucket(bucket)
  const given = (name: string): string | undefined => query.get(name) ?? undefined
  const maxKeys = given('max-keys') ?? String(MAX_KEYS)
  if (!/^\d+$/.test(maxKeys)) throw new S3Error('InvalidArgument', `max-keys must be a whole number, not "${maxKeys}".`)
  const limit = Math.min(Number(maxKeys), MAX_KEYS)
  const isV2 = given('list-type') === '2'
  const [token, start] = [given('continuation-token'), given(isV2 ? 'start-after' : 'marker')]
  const [prefix, delimiter] = [given('prefix') ?? '', given('delimiter') ?? '']
  const after = token ? Buffer.from(token, 'base64url').toString() : (start ?? '')

  const page: Listed[] = []
  let last: string | undefined
  for (const listed of listedIn(buckets.index, { bucket, prefix, delimiter, after })) {
    if (page.length === limit) {
      last = page.at(-1)?.name
      break
    }
    page.push(listed)
  }

  const EncodingType = given('encoding-type')
  const shown = (text: string | undefined): string | undefined =>
    text && EncodingType === 'url' ? encodeURIComponent(text).replaceAll('%2F', '/') : text
  const NextContinuationToken = last && Buffer.from(last).toString('base64url')
  sendXml(response, {
    ListBucketResult: {
      Name: bucket,
      Prefix: shown(prefix),
      Delimiter: shown(delimiter || undefined),
      MaxKeys: limit,
      EncodingType,
      IsTruncated: last !== undefined,
      ...(isV2
        ? { KeyCount: page.length, StartAfter: shown(start), ContinuationToken: token, NextContinuationToken }
        : { Marker: shown(start ?? ''), NextMarker: shown(last) }),
      Contents: page.flatMap(({ name, entry }) => {
        if (!entry) return []
        const LastModified = new Date(entry.modifiedMs).toISOString()
        return { Key: shown(name), LastModified, ETag: entry.etag, Size: entry.bytes, StorageClass: 'STANDARD' }
      }),
      CommonPrefixes: page.flatMap(({ name, entry }) => (entry ? [] : { Prefix: shown(name) })),
    },
  })
}
