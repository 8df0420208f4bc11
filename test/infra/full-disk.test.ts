import { readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DynamoDB } from '@aws-sdk/client-dynamodb'
import { S3 } from '@aws-sdk/client-s3'
import { ClassicLevel } from 'classic-level'
import { afterEach, expect, test, vi } from 'vitest'
import { beforeFileCalls } from '../support/s3-thread.js'
import { waitFor } from '../support/wait-for.js'
import { createSite } from './fixture-cloud.js'

const disk = vi.hoisted(() => ({ isFull: false, saysSo: false }))

vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>()
  return {
    ...fs,
    statfsSync: (path) => ({ ...fs.statfsSync(path), ...(disk.isFull && disk.saysSo && { bavail: 0 }) }),
    writeFileSync(...args: Parameters<typeof fs.writeFileSync>) {
      if (disk.isFull) throw new Error('ENOSPC: no space left on device, write')
      fs.writeFileSync(...args)
    },
  }
})

const FULL_WHILE_MARKED = beforeFileCalls(
  ['writeFileSync'],
  `if (fs.existsSync(directory + '/full')) throw new Error('ENOSPC: no space left on device, write')`,
)

afterEach(() => {
  Object.assign(disk, { isFull: false, saysSo: false })
  vi.restoreAllMocks()
})

function failWhileFull(prototype, method: string, message: string) {
  const write = prototype[method]
  vi.spyOn(prototype, method).mockImplementation(function (...args) {
    if (disk.isFull) throw new Error(message)
    return write.apply(this, args)
  })
}

/** The services have another port after each pause. */
function stores(cloud) {
  const config = (service: string) => ({
    ...cloud.clientConfig,
    endpoint: process.env[`AWS_ENDPOINT_URL_${service}`],
    maxAttempts: 1,
  })
  const { MILLRACE_TABLE: TableName, MILLRACE_BUCKET: Bucket } = process.env
  const [dynamo, s3] = [new DynamoDB(config('DYNAMODB')), new S3(config('S3'))]
  const key = (name: string) => ({ pk: { S: name }, sk: { S: 'item' } })
  return {
    putItem: (name: string) => dynamo.putItem({ TableName, Item: key(name) }),
    putObject: (Key: string) => s3.putObject({ Bucket, Key, Body: Key }),
    items: async () => (await dynamo.scan({ TableName })).Items.map(({ pk }) => pk.S).sort(),
    objects: async () => (await s3.listObjectsV2({ Bucket })).Contents.map(({ Key }) => Key),
  }
}

test.each([
  ['the table', (cloud) => stores(cloud).putItem('refused')],
  ['the bucket', (cloud) => stores(cloud).putObject('refused')],
  ["a worker's invocation", (cloud) => cloud.launch('wait')],
  [
    'a write that would still fit',
    (cloud) => {
      disk.saysSo = true
      return cloud.send('refused')
    },
  ],
])('a full disk under %s pauses the cloud, which says so and then goes on', async (_, write) => {
  failWhileFull(ClassicLevel.prototype, '_put', 'IO error: 000003.log: No space left on device')
  const said = vi.spyOn(console, 'error').mockImplementation(() => {})
  const site = await createSite(FULL_WHILE_MARKED)
  const cloud = await site.start()
  await Promise.all([stores(cloud).putItem('kept'), stores(cloud).putObject('kept'), cloud.launch('wait')])

  const mark = join(site.home, 'cloud/s3/full')
  writeFileSync(mark, '')
  disk.isFull = true
  await expect(write(cloud)).rejects.toThrow()
  const answer = await fetch(`${cloud.endpoint}/any`)
  expect([answer.status, (await answer.json()).error.message]).toEqual([507, expect.stringContaining('is full')])
  expect(said).toHaveBeenCalledWith(expect.stringContaining(`The disk under ${site.home}/cloud is full`))

  rmSync(mark)
  disk.isFull = false
  await waitFor('the cloud to go on', async () => (await fetch(`${cloud.endpoint}/any`)).ok)
  await stores(cloud).putItem('later')
  expect([await stores(cloud).items(), await stores(cloud).objects()]).toEqual([['kept', 'later'], ['kept']])
  await waitFor("the worker's end", () => site.failures().length > 0)
  expect(site.failures()).toMatchObject([{ responsePayload: { errorType: 'LocalCloud.Stopped' } }])
  expect(readdirSync(join(site.home, 'cloud/s3/files'))).toHaveLength(1)
  expect(readdirSync(join(site.home, 'cloud/invocations'))).toEqual([])
})

test('a cloud can be stopped while its disk is full, and names that disk when it cannot start', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {})
  const site = await createSite()
  const cloud = await site.start()
  Object.assign(disk, { isFull: true, saysSo: true })
  await expect(stores(cloud).putItem('refused')).rejects.toThrow()
  await cloud.stop()
  await expect(site.start()).rejects.toThrow(`The disk under ${site.home} is full`)
  disk.isFull = false
  expect(await stores(await site.start()).items()).toEqual([])
})
