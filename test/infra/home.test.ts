import { cp, mkdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { DynamoDB } from '@aws-sdk/client-dynamodb'
import { S3 } from '@aws-sdk/client-s3'
import { expect, test } from 'vitest'
import { findLocalCloud, HomeInUseError } from '../../infra/local/discovery.js'
import { InputError } from '../../lib/core/protocol/failure.js'
import { waitFor } from '../support/wait-for.js'
import { createSite } from './fixture-cloud.js'

test('one of two clouds gets the home, and can be found until it stops', async () => {
  const site = await createSite()
  expect(await findLocalCloud(site.home)).toBeUndefined()
  const [winner, loser] = await Promise.allSettled([site.start(), site.start()])
  expect(loser.reason).toBeInstanceOf(HomeInUseError)
  expect(await findLocalCloud(site.home)).toBe(winner.value.endpoint)

  await winner.value.stop()
  expect(await findLocalCloud(site.home)).toBeUndefined()
  const { endpoint } = await site.start()
  expect(await findLocalCloud(site.home)).toBe(endpoint)
})

test("a stale address is not mistaken for the other home's cloud that now has its port", async () => {
  const site = await createSite()
  const { endpoint } = await site.start()
  const other = join(site.directory, 'other')
  await mkdir(other)
  await writeFile(join(other, 'cloud.json'), JSON.stringify({ id: 'gone', pid: process.pid, endpoint }))
  expect(await findLocalCloud(other)).toBeUndefined()
})

test('a busy port is named, and the home stays free', async () => {
  const site = await createSite()
  const { port } = new URL((await site.start()).endpoint)
  const home = join(site.directory, 'other')
  const error = await site.start({ home, port: Number(port) }).catch((error) => error)
  expect(error).toBeInstanceOf(InputError)
  expect(error.message).toContain(`Port ${port} is already in use`)
  expect((await site.start({ home })).endpoint).toBe(await findLocalCloud(home))
})

test('stored data is private, even in a folder that is not', async () => {
  const site = await createSite()
  await mkdir(join(site.home, 'cloud'), { recursive: true, mode: 0o755 })
  await site.start()
  expect((await stat(join(site.home, 'cloud'))).mode & 0o777).toBe(0o700)
})

test('a home that is a file is refused', async () => {
  const site = await createSite()
  await writeFile(site.home, '')
  await expect(site.start()).rejects.toThrow(/Cannot keep local data in .*home .* MILLRACE_HOME/)
})

test('a home of format 1 opens whole, and the invocation that died with its cloud is reported', async () => {
  const site = await createSite()
  await cp(new URL('../fixtures/formats/local-home-v1', import.meta.url), site.home, { recursive: true })
  const { clientConfig } = await site.start()

  const Key = { pk: { S: 'kept' }, sk: { S: 'item' } }
  const { Item } = await new DynamoDB(clientConfig).getItem({ TableName: process.env.MILLRACE_TABLE, Key })
  expect(Item).toEqual({ ...Key, count: { N: '7' } })
  const { Body } = await new S3(clientConfig).getObject({ Bucket: process.env.MILLRACE_BUCKET, Key: 'kept/object' })
  expect(await Body?.transformToString()).toBe('bytes')
  expect(JSON.parse(await readFile(join(site.home, 'cloud/format.json'), 'utf8'))).toEqual({ version: 2 })

  await waitFor('both events', () => site.records('lifecycle').length === 2)
  const events = site.records('lifecycle').map(({ body }) => JSON.parse(body))
  expect(events).toContainEqual({ kept: 'event' })
  expect(events).toContainEqual(expect.objectContaining({ requestPayload: { version: 1, containerId: 'container_1' } }))
})

test('a home of a newer format is refused and left alone', async () => {
  const site = await createSite()
  const format = join(site.home, 'cloud/format.json')
  await mkdir(join(site.home, 'cloud'), { recursive: true })
  await writeFile(format, '{"version":3}')
  await expect(site.start()).rejects.toThrow(/format version 3, but this release reads up to 2/)
  expect(await readFile(format, 'utf8')).toBe('{"version":3}')
})

test.each(['dynamodb/CURRENT', 'sqs-s3/fauxqs.db', 's3/index.db'])(
  'damage to %s is named, and nothing is replaced',
  async (file) => {
    const site = await createSite()
    const path = join(site.home, 'cloud', file)
    await mkdir(dirname(path), { recursive: true })
    await writeFile(path, 'damaged '.repeat(100))
    await expect(site.start()).rejects.toThrow(/The local data in .* cannot be opened/)
    expect(await readFile(path, 'utf8')).toMatch(/^damaged/)

    await rm(path)
    expect((await site.start()).endpoint).toBe(await findLocalCloud(site.home))
  },
)
