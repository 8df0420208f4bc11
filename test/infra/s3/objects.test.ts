import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, test } from 'vitest'
import { ExtentFiles } from '../../../infra/local/s3/extent-files.js'
import { OpenUploads } from '../../../infra/local/s3/open-uploads.js'
import { rawRequest } from '../../support/raw-request.js'
import { beforeFileCalls } from '../../support/s3-thread.js'
import { waitFor } from '../../support/wait-for.js'
import { Bucket, filesIn, scratchFolder, scratchS3 } from './scratch-s3.js'

const MIB = 2 ** 20
const refused = (call: Promise<unknown>, name: string) => expect(call).rejects.toMatchObject({ name })

test('an object keeps its headers, and its ranges are those of HTTP', async () => {
  const { s3, put, get } = await scratchS3()
  const headers = { ContentType: 'text/csv', ContentEncoding: 'gzip', CacheControl: 'no-store', Metadata: { a: 'b' } }
  await put('digits', '0123456789', headers)
  const ETag = `"${createHash('md5').update('0123456789').digest('hex')}"`
  expect(await s3.headObject({ Bucket, Key: 'digits' })).toMatchObject({ ...headers, ETag, ContentLength: 10 })
  const ranges = { '2-4': '234', '8-99': '89', '7-': '789', '-2': '89', '-99': '0123456789', '4-2': '0123456789' }
  for (const [range, text] of Object.entries(ranges)) {
    expect(String(await get('digits', { Range: `bytes=${range}` }))).toBe(text)
  }
  for (const range of ['10-', '-0']) await refused(get('digits', { Range: `bytes=${range}` }), 'InvalidRange')
  await refused(get('absent'), 'NoSuchKey')
  await refused(get('digits', { Bucket: 'absent' }), 'NoSuchBucket')
})

test('one of many racing writers creates an object, and conditions guard reads, writes and deletes', async () => {
  const { s3, put, get, folder } = await scratchS3()
  const bodies = Array.from({ length: 8 }, () => randomBytes(200_000))
  const outcomes = await Promise.allSettled(bodies.map((body) => put('once', body, { IfNoneMatch: '*' })))
  expect(outcomes.filter(({ reason }) => reason?.name === 'PreconditionFailed')).toHaveLength(7)
  const winner = outcomes.findIndex(({ status }) => status === 'fulfilled')
  const { ETag } = outcomes[winner].value
  expect((await get('once', { IfMatch: ETag })).equals(bodies[winner])).toBe(true)
  for (const condition of [{ IfNoneMatch: ETag }, { IfModifiedSince: new Date() }]) {
    await expect(get('once', condition)).rejects.toMatchObject({ $metadata: { httpStatusCode: 304 } })
  }
  await refused(get('once', { IfUnmodifiedSince: new Date(0) }), 'PreconditionFailed')

  await put('once', 'second', { IfMatch: ETag })
  await refused(put('once', 'third', { IfMatch: ETag }), 'PreconditionFailed')
  await refused(get('once', { IfMatch: ETag }), 'PreconditionFailed')
  await refused(s3.deleteObject({ Bucket, Key: 'once', IfMatch: ETag }), 'PreconditionFailed')
  await refused(put('absent', 'a', { IfMatch: ETag }), 'NoSuchKey')
  expect([String(await get('once')), filesIn(folder).length]).toEqual(['second', 1])
})

test('each checksum is checked, in a header or after a streamed body', async () => {
  const { s3, put, get, keys, folder } = await scratchS3()
  const bytes = randomBytes(150_000)
  for (const ChecksumAlgorithm of ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256']) {
    const stream = Readable.from([bytes.subarray(0, 70_000), bytes.subarray(70_000)])
    const sent = await put('good', stream, { ChecksumAlgorithm, ContentLength: bytes.length })
    const name = `Checksum${ChecksumAlgorithm}`
    const head = await s3.headObject({ Bucket, Key: 'good', ChecksumMode: 'ENABLED' })
    expect([head[name], head.ContentEncoding]).toEqual([sent[name], undefined])
    expect((await get('good')).equals(bytes)).toBe(true)
    await refused(put('bad', 'other', { [name]: sent[name] }), 'BadDigest')
  }
  await refused(put('bad', 'other', { ContentMD5: createHash('md5').digest('base64') }), 'BadDigest')
  expect([await keys(), filesIn(folder).length]).toEqual([['good'], 1])
})

test('a copy shares its blocks, moves no bytes, and outlives its original', async () => {
  const { s3, put, get, folder, traffic, stored } = await scratchS3()
  await put('from', 'bytes', { Metadata: { a: 'b' } })
  await s3.copyObject({ Bucket, Key: 'to', CopySource: 'data/from' })
  expect(filesIn(folder).map((file) => statSync(file).nlink)).toEqual([2, 2])
  expect([await stored(Bucket, ''), await stored(Bucket, 't')]).toEqual([
    { objects: 2, bytes: 10 },
    { objects: 1, bytes: 5 },
  ])
  await s3.deleteObject({ Bucket, Key: 'from' })
  expect([String(await get('to')), String(await get('to', { Range: 'bytes=0-1' }))]).toEqual(['bytes', 'by'])
  expect(traffic.requests()).toEqual({ 's3:PUT': 1, 's3:COPY': 1, 's3:DELETE': 1, 's3:GET': 2 })
  expect(traffic.bytes()).toEqual({ read: 7, written: 5 })

  const onto = { Bucket, Key: 'to', CopySource: 'data/to' }
  await refused(s3.copyObject(onto), 'InvalidRequest')
  await refused(s3.copyObject({ ...onto, CopySourceIfMatch: '"other"' }), 'PreconditionFailed')
  await s3.copyObject({ ...onto, MetadataDirective: 'REPLACE', Metadata: { c: 'd' } })
  expect((await s3.headObject({ Bucket, Key: 'to' })).Metadata).toEqual({ c: 'd' })
})

test('a file system without hard links copies the bytes', async () => {
  const faults = beforeFileCalls(['linkSync'], `throw Object.assign(new Error('No links.'), { code: 'EPERM' })`)
  const { s3, put, get, folder } = await scratchS3({ faults })
  await put('from', 'bytes')
  await s3.copyObject({ Bucket, Key: 'to', CopySource: 'data/from' })
  expect([String(await get('to')), ...filesIn(folder).map((file) => statSync(file).nlink)]).toEqual(['bytes', 1, 1])
})

test('a multipart upload is checked, reads across its parts, and leaves no file that it does not need', async () => {
  const { s3, get, upload, folder, close } = await scratchS3()
  const parts = [randomBytes(5 * MIB), randomBytes(10), randomBytes(1000)]
  const open = await upload('large', parts)
  const [first, small, last] = open.MultipartUpload.Parts
  const complete = (Parts, more = {}) => s3.completeMultipartUpload({ ...open, MultipartUpload: { Parts }, ...more })
  await refused(complete([first, small, last]), 'EntityTooSmall')
  await refused(complete([first, first]), 'InvalidPartOrder')
  await refused(complete([{ ...first, ETag: last.ETag }]), 'InvalidPart')
  await refused(get('large'), 'NoSuchKey')
  expect((await complete([first, last])).ETag).toMatch(/^"[\da-f]{32}-2"$/)
  await refused(complete([first, last]), 'NoSuchUpload')
  const whole = Buffer.concat([parts[0], parts[2]])
  expect((await get('large')).equals(whole)).toBe(true)
  expect(await get('large', { Range: `bytes=${5 * MIB - 3}-${5 * MIB + 2}` })).toEqual(
    whole.subarray(5 * MIB - 3, 5 * MIB + 3),
  )

  const second = await upload('large', [parts[1]])
  await refused(s3.completeMultipartUpload({ ...second, IfNoneMatch: '*' }), 'PreconditionFailed')
  await s3.abortMultipartUpload(second)
  expect(filesIn(folder)).toHaveLength(2)
  await upload('abandoned', [parts[1]])
  await close()
  expect(filesIn(folder)).toHaveLength(2)
})

test('a slow reader is sent little ahead, and gets the whole of an object that is deleted under it', async () => {
  const { s3, put, folder, traffic } = await scratchS3()
  const bytes = Buffer.alloc(32 * MIB, randomBytes(1021))
  await put('large', bytes)
  const { Body } = await s3.getObject({ Bucket, Key: 'large' })
  await s3.deleteObject({ Bucket, Key: 'large' })
  expect(traffic.bytes().read).toBeLessThan(bytes.length)
  expect(bytes.equals(await Body.transformToByteArray())).toBe(true)
  await waitFor('the file to go', () => filesIn(folder).length === 0)
})

test('clients that leave in mid-request leave no object and no file', async () => {
  const { s3, put, keys, endpoint, folder } = await scratchS3()
  const writer = request(`${endpoint}/data/half`, { method: 'PUT', headers: { 'content-length': 100 } })
  writer.on('error', () => {}).write('half')
  await waitFor('its file', () => filesIn(folder).length === 1)
  writer.destroy()
  await put('large', Buffer.alloc(16 * MIB))
  const reader = request(`${endpoint}/data/large`).end()
  await once(reader, 'response')
  await s3.deleteObject({ Bucket, Key: 'large' })
  reader.destroy()
  await waitFor('both files to go', () => filesIn(folder).length === 0)
  expect(await keys()).toEqual([])
})

test('a bad request is refused by name, and changes nothing', async () => {
  const { put, get, keys, endpoint } = await scratchS3()
  await put('kept', 'bytes')
  const chunked = { 'x-amz-content-sha256': 'STREAMING-UNSIGNED-PAYLOAD-TRAILER' }
  const requests = [
    ['PUT /data/kept?tagging', {}, '<Tagging/>', 'NotImplemented'],
    [`PUT /data/${'a'.repeat(1025)}`, {}, '', 'KeyTooLongError'],
    ['PUT /data/%ff', {}, '', 'InvalidURI'],
    ['PUT /No_Bucket/key', {}, '', 'InvalidBucketName'],
    ['PUT /data/kept', chunked, '5\r\nab', 'IncompleteBody'],
    ['PUT /data/kept', { ...chunked, 'x-amz-decoded-content-length': 3 }, '2\r\nab\r\n0\r\n\r\n', 'IncompleteBody'],
    ['PUT /data/kept', { ...chunked, 'x-amz-decoded-content-length': 2 ** 33 }, '2\r\nab\r\n', 'EntityTooLarge'],
    ['PUT /data/kept', { 'x-amz-copy-source': 'data' }, '', 'InvalidArgument'],
    ['POST /data?delete', {}, '<Delete><Object><Key>kept</Key></Object><Object>', 'MalformedXML'],
    ['POST /data?delete', {}, '<Delete><Object><Key>kept&what;</Key></Object></Delete>', 'MalformedXML'],
    ['GET /data?max-keys=-1', {}, '', 'InvalidArgument'],
    ['DELETE /data', {}, '', 'BucketNotEmpty'],
  ] as const
  for (const [line, headers, body, code] of requests) {
    const [method, path] = line.split(' ')
    expect((await rawRequest(endpoint, { method, path, headers }, body)).text).toContain(`<Code>${code}</Code>`)
  }
  expect([await keys(), String(await get('kept'))]).toEqual([['kept'], 'bytes'])
})

test('an object whose file is cut short is reported lost, and after a power cut can be created again', async () => {
  const first = await scratchS3()
  const { folder } = first
  await first.put('cut', Buffer.alloc(MIB))
  truncateSync(filesIn(folder)[0], 10)
  await first.put('kept', 'bytes')
  for (const Range of [undefined, 'bytes=5-20']) await expect(first.get('cut', { Range })).rejects.toThrow('is lost')
  await first.close()

  writeFileSync(join(folder, 's3/in-use'), '')
  const faults = `{ const fs = await import('node:fs'); console.error = (text) => fs.writeFileSync(${JSON.stringify(join(folder, 'said'))}, text) }`
  const second = await scratchS3({ folder, faults })
  expect(readFileSync(join(folder, 'said'), 'utf8')).toMatch(/lost 1 object, .* s3:\/\/data\/cut\.$/)
  expect([await second.keys(), filesIn(folder).length]).toEqual([['kept'], 1])
})

test('an upload that a killed worker left is dropped after a day', async () => {
  const folder = scratchFolder()
  const files = new ExtentFiles(join(folder, 's3/files'))
  const uploads = new OpenUploads(files)
  const address = { bucket: Bucket, key: 'left' }
  const upload = uploads.find(address, uploads.start(address, {}, 0))
  const part = async () => ({ etag: '"a"', extent: await files.write([Buffer.from('part')]) })
  uploads.addPart(upload, 1, await part())
  uploads.start(address, {}, 23 * 3_600_000)
  expect(filesIn(folder)).toHaveLength(1)
  uploads.start(address, {}, 25 * 3_600_000)
  const late = await part()
  expect(() => uploads.addPart(upload, 2, late)).toThrow('has ended')
  expect(filesIn(folder)).toEqual([])
})

test('without its index the bucket does not start, and removes no file', async () => {
  const { put, close, folder } = await scratchS3()
  await put('kept', 'bytes')
  await close()
  rmSync(join(folder, 's3/index.db'))
  writeFileSync(join(folder, 's3/in-use'), '')
  await expect(scratchS3({ folder })).rejects.toThrow('index.db is missing')
  expect(filesIn(folder)).toHaveLength(1)
})
