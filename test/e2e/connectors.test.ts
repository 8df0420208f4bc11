import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startKillable } from '../stream/connectors/killing.js'
import { ascending, committedLines, numbers } from '../stream/connectors/scratch.js'
import { createQueue, createTable, s3At, startKinesis } from '../stream/connectors/services.js'
import { example, openSandbox } from '../support/cli.js'
import { startEmulators } from '../support/emulators.js'
import { startProcess } from '../support/processes.js'
import { waitFor } from '../support/wait-for.js'

let sandbox
let emulators
let kinesis

beforeAll(async () => {
  ;[sandbox, emulators, kinesis] = await Promise.all([openSandbox(), startEmulators(), startKinesis()])
  await sandbox.dev()
})

afterAll(() => Promise.all([sandbox.dispose(), emulators.stop(), kinesis.stop()]))

const COUNT = 600
const all = numbers(COUNT)
const distinct = (values) => ascending([...new Set(values)])
const committedIn = (objects) =>
  Object.entries(objects).flatMap(([key, text]) => (key.includes('/.') ? [] : text.split('\n').slice(0, -1)))

test('after a worker is killed, every connector has kept its guarantee', async () => {
  const { endpoint } = emulators
  const s3 = s3At(endpoint)
  const [inbox, outbox, fifo] = await Promise.all(['in', 'out', 'out.fifo'].map((name) => createQueue(endpoint, name)))
  const table = await createTable(endpoint, 'sums')
  await Promise.all([kinesis.create('in', 3), kinesis.create('out', 1), s3.put('data', 'in/_SUCCESS', '-')])
  const feed = (part) =>
    Promise.all([
      kinesis.put('in', part),
      inbox.send(part),
      s3.put('data', `in/${part[0]}.csv.gz`, gzipSync(`n\n${part.join('\n')}`)),
    ])
  const job = await startKillable(
    sandbox,
    `
    import { defineJob, files } from 'millrace'
    import { dynamoDbSink } from 'millrace/dynamodb'
    import { kinesisSink, kinesisSource } from 'millrace/kinesis'
    import { sqsSink, sqsSource } from 'millrace/sqs'

    const aws = { endpoint: '${endpoint}' }
    const kinesis = { endpoint: '${kinesis.endpoint}' }
    export default defineJob('everything', (env) => {
      env.from(kinesisSource({ stream: 'in', aws: kinesis })).to(files.jsonLinesSink('from-kinesis'))
      env.from(sqsSource({ queue: 'in', visibilityTimeout: '3s', aws })).to(files.jsonLinesSink('from-sqs'))

      const source = files.csv('s3://data/in', { columns: { n: 'number' }, watch: '200ms', aws })
      const read = env.from(source, { recordsPerSecond: 400 }).map(({ n }) => n)
      read.print()
      read.to(files.jsonLinesSink('s3://data/out', { partitionBy: (n) => 'odd=' + (n % 2), aws }))
      read.to(kinesisSink({ stream: 'out', aws: kinesis }))
      read.to(sqsSink({ queue: 'out', aws }))
      read.to(sqsSink({ queue: 'out.fifo', groupId: (n) => String(n % 10), deduplicationId: String, aws }))
      read.map((n) => ({ id: 'k' + (n % 3), n })).keyBy(({ id }) => id).sum('n').to(dynamoDbSink({ table: 'sums', aws }))
      env.from(kinesisSource({ stream: 'out', aws: kinesis })).to(files.jsonLinesSink('to-kinesis'))
    })`,
  )
  const inFolder = (name) => committedLines(join(sandbox.directory, name)).map(Number)
  const inBucket = async () => committedIn(await s3.contents('data', 'out/odd=')).map(Number)
  const committed = async (count) =>
    (await inBucket()).length >= count &&
    ['from-kinesis', 'from-sqs', 'to-kinesis'].every((name) => distinct(inFolder(name)).length >= count)

  await feed(all.slice(0, 100))
  await job.until('the first commits', () => committed(100))
  await feed(all.slice(100, 400))
  await job.until('more to be read', () => job.run.stdout.includes('\n150\n'))
  await job.killWorker()
  await feed(all.slice(400))
  await job.until('the last commits', () => committed(COUNT))
  await job.until('the queue to empty', async () => Object.values(await inbox.counts()).every((count) => count === 0))
  await job.stop()

  // Exactly once.
  expect(ascending(await inBucket())).toEqual(all)
  expect(Object.keys(await s3.contents('data', 'out/.'))).toEqual([])
  expect(ascending(inFolder('from-kinesis'))).toEqual(all)
  expect(ascending(await fifo.drain())).toEqual(all)
  expect((await table.items()).map(({ n }) => Number(n.N))).toEqual([59_700, 59_900, 60_100])
  // At least once.
  expect(distinct(inFolder('from-sqs'))).toEqual(all)
  expect(distinct(inFolder('to-kinesis'))).toEqual(all)
  expect(distinct(await outbox.drain())).toEqual(all)
})

test('the Kinesis example runs locally, with nothing set up for S3', async () => {
  const stream = startProcess(process.execPath, [example('local-kinesis.mjs'), 'clicks', '0'], {})
  onTestFinished(() => stream.child.kill())
  const [endpoint] = await stream.waitForOutput(/http:\S+(?=\n)/)
  const file = example('kinesis-to-s3.ts')
  const [fed, started] = await Promise.all([
    sandbox.run(['run', '-c', 'feed', file, '--kinesis', endpoint]),
    sandbox.run(['run', '-d', '-Dexecution.checkpointing.interval=1s', file, '--kinesis', endpoint]),
  ])
  expect([fed, started]).toMatchObject([{ code: 0 }, { code: 0 }])
  const shown = await waitFor('counts in S3', async () => (await sandbox.run(['run', '-c', 'show', file])).stdout)
  await sandbox.run(['cancel', started.stdout.trim()])
  expect(shown).toMatch(/^\{"url":"\/docs","minute":"[^"]+:00.000Z","views":\d+\}$/m)
})
