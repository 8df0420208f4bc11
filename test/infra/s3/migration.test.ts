import { createHash, randomBytes } from 'node:crypto'
import { cpSync, statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { beforeFileCalls } from '../../support/s3-thread.js'
import { Bucket, filesIn, scratchFolder, scratchS3, startS3Process, threadData, writeFormat1 } from './scratch-s3.js'

// boto3 wrote the same to a home of each format, and left one upload unfinished.
const WRITTEN = {
  a: Buffer.from('a'),
  'a/b +%é🐋': Buffer.from(Array.from({ length: 10_240 }, (_, index) => index % 256)),
  'described.csv': Buffer.from('a,b\n'),
  empty: Buffer.alloc(0),
  parts: Buffer.from('part'),
}

test.each([
  [1, '2026-12-21T07:20:34.426Z'],
  [2, '2026-12-21T07:20:45.901Z'],
])('the objects of a home of format %i open whole', async (version, modified) => {
  const folder = scratchFolder()
  cpSync(new URL(`../../fixtures/formats/local-bucket-v${version}`, import.meta.url), folder, { recursive: true })
  const { s3, get, keys, close } = await scratchS3({ folder })
  expect(await keys()).toEqual(Object.keys(WRITTEN))
  for (const [key, bytes] of Object.entries(WRITTEN)) expect(await get(key)).toEqual(bytes)
  expect(await s3.headObject({ Bucket, Key: 'described.csv', ChecksumMode: 'ENABLED' })).toMatchObject({
    ContentType: 'text/csv',
    CacheControl: 'no-store',
    Metadata: { owner: 'me' },
    ChecksumSHA256: createHash('sha256').update('a,b\n').digest('base64'),
  })
  // A watching source takes an object with another ETag for a new one.
  expect((await s3.listObjectsV2({ Bucket, Prefix: 'parts' })).Contents).toMatchObject([
    { ETag: '"1819d1a8700e59901a48215b8577ac07-1"', LastModified: new Date(modified) },
  ])
  expect((await s3.listBuckets({})).Buckets.map(({ Name }) => Name)).toEqual([
    'data',
    'millrace-local-bucket',
    'unused',
  ])

  await s3.deleteObject({ Bucket, Key: 'a' })
  await close()
  expect(await (await scratchS3({ folder })).keys()).toEqual(Object.keys(WRITTEN).slice(1))
})

test('a migration that is killed, or finds the disk full, goes on at the next start and gives back its room', async () => {
  const folder = scratchFolder()
  const objects = new Map(Array.from({ length: 300 }, (_, index) => [`key-${1000 + index}`, randomBytes(4000)]))
  writeFormat1(folder, objects)
  const failAt = (call: number, fault: string) => beforeFileCalls(['writeFileSync'], `if (calls === ${call}) ${fault}`)
  // Within the first batch, and then within the second.
  for (const call of [20, 280]) {
    const { exited } = await startS3Process(folder, failAt(call, "process.kill(process.pid, 'SIGKILL')"))
    expect(await exited).toMatchObject({ signal: 'SIGKILL', stdout: '' })
  }
  await expect(scratchS3({ folder, faults: failAt(9, "throw new Error('ENOSPC')") })).rejects.toThrow('ENOSPC')

  // Starting over would take 300 writes.
  const { get, keys } = await scratchS3({ folder, faults: failAt(100, "throw new Error('It started over.')") })
  expect(await keys()).toEqual([...objects.keys()])
  for (const [key, bytes] of objects) expect(bytes.equals(await get(key))).toBe(true)
  expect(filesIn(folder)).toHaveLength(objects.size)
  expect(statSync(threadData(folder).queuesDatabase).size).toBeLessThan(200_000)
})
