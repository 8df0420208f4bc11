import { afterEach, expect, test, vi } from 'vitest'
import { readCloudStatus, readStored } from '../../../infra/local/discovery.js'
import { WorkerLinks } from '../../../infra/local/s3/delay.js'
import { createSite } from '../fixture-cloud.js'
import { clientOf } from './scratch-s3.js'

// A wait then resolves at once, to its length.
vi.mock('node:timers/promises', async (original) => {
  const timers = await original<typeof import('node:timers/promises')>()
  return {
    ...timers,
    setTimeout: (ms, ...rest) => (vi.isMockFunction(performance.now) ? ms : timers.setTimeout(ms, ...rest)),
  }
})

afterEach(() => vi.restoreAllMocks())

const signedBy = (key: string) => `AWS4-HMAC-SHA256 Credential=${key}/20260101/us-east-1/s3/aws4_request`

test("a worker's requests share 75 MB/s, which other workers do not slow and idleness does not save up", () => {
  const now = vi.spyOn(performance, 'now').mockReturnValue(1000)
  const links = new WorkerLinks()
  const send = (key: string) => links.of(signedBy(key))?.(7_500_000)
  expect(['a', 'a', 'b', 'a'].map((name) => send(`local-worker-${name}`))).toEqual([96, 196, 96, 296])
  expect(send('local')).toBeUndefined()
  now.mockReturnValue(60_000)
  expect(send('local-worker-a')).toBe(96)
})

test('a cloud with the delay serves a worker, and says what it has moved and what it stores', async () => {
  const site = await createSite()
  const cloud = await site.start({ s3Delay: true })
  const credentials = { accessKeyId: 'local-worker-a', secretAccessKey: 'local' }
  const { put, get } = clientOf(process.env.AWS_ENDPOINT_URL_S3, { credentials })
  const own = { Bucket: process.env.MILLRACE_BUCKET }
  const bytes = Buffer.alloc(1_000_000, 'abc')
  await Promise.all([put('a b/large', bytes, own), put('other', 'a', own)])
  expect((await get('a b/large', own)).equals(bytes)).toBe(true)
  expect(await readStored(cloud.endpoint, 'a b/')).toEqual({ objects: 1, bytes: 1_000_000 })
  expect(await readCloudStatus(site.home)).toMatchObject({
    requests: { 's3:PUT': 2, 's3:GET': 1 },
    bucketBytes: { read: 1_000_000, written: 1_000_001 },
  })
})
