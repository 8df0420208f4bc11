import {
  DescribeStreamSummaryCommand,
  GetRecordsCommand,
  GetShardIteratorCommand,
  IncreaseStreamRetentionPeriodCommand,
  KinesisClient,
  ListShardsCommand,
} from '@aws-sdk/client-kinesis'
import { mockClient } from 'aws-sdk-client-mock'
import { kinesisSource } from 'millrace/kinesis'
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { awsAt, batchesFrom, startKinesis } from './services.js'

const HOUR_MS = 3600_000

let kinesis
let aws

beforeAll(async () => {
  kinesis = await startKinesis()
  aws = awsAt(kinesis.endpoint)
})

afterAll(() => kinesis.stop())

// The emulator runs in this process, so its records expire by this clock.
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true, advanceTimeDelta: 1 }))
afterEach(() => void vi.useRealTimers())

const pass = (hours) => vi.setSystemTime(Date.now() + hours * HOUR_MS)

async function readTo(last, stream, position, options = {}) {
  const warnings = []
  const source = kinesisSource({ stream, aws, ...options })
  const batches = await batchesFrom(source, position, ({ records }) => records.includes(last), warnings)
  return { records: batches.flatMap(({ records }) => records), warnings }
}

/** A stream whose first record, 1, has been read. */
async function positionIn(stream) {
  await kinesis.create(stream, 1)
  await kinesis.put(stream, [1])
  return (await batchesFrom(kinesisSource({ stream, aws }), undefined, ({ records }) => records.length > 0)).at(-1)
    .position
}

test('records that expired while the job was stopped fail it, or are skipped on request', async () => {
  const position = await positionIn('stopped')
  await kinesis.put('stopped', [2])
  pass(25)
  await kinesis.put('stopped', [3])
  const lost = /shardId-0+, was read up to .* has expired. The stream's retention is 24 hours/
  await expect(readTo(3, 'stopped', position)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(lost),
  })
  expect(await readTo(3, 'stopped', position, { skipLostMessages: true })).toEqual({
    records: [3],
    warnings: [expect.stringMatching(lost)],
  })
  const { afterSequenceNumber } = position
  expect(await readTo(3, 'stopped', { version: 1, afterSequenceNumber })).toEqual({
    records: [3],
    warnings: [expect.stringContaining('has expired')],
  })
})

test('a loss is reported even if nothing has come since, or nothing had been read', async () => {
  const position = await positionIn('empty')
  const [latest] = kinesisSource({ stream: 'empty', startFrom: 'latest', aws }).startPositions([{}])
  await kinesis.put('empty', [2])
  pass(25)
  for (const each of [position, latest]) await expect(readTo(3, 'empty', each)).rejects.toThrow('set skipLostMessages')
})

test.each([
  [24, 20],
  [72, 50],
])('a shard that was only quiet has lost nothing (retention %i h, stopped for %i h)', async (hours, stoppedHours) => {
  const stream = `quiet-${hours}`
  const first = await positionIn(stream)
  await kinesis.change(new IncreaseStreamRetentionPeriodCommand({ StreamName: stream, RetentionPeriodHours: hours }))
  pass(hours - 1)
  const isNote = ({ position }) => position.readToMs > first.readToMs
  const { position } = (await batchesFrom(kinesisSource({ stream, aws }), first, isNote)).at(-1)
  pass(stoppedHours)
  await kinesis.put(stream, [2])
  expect(await readTo(2, stream, position)).toEqual({ records: [2], warnings: [] })
})

test('a stream that was made again is named', async () => {
  const position = await positionIn('first')
  pass(1)
  await positionIn('second')
  await expect(readTo(1, 'second', position)).rejects.toThrow('deleted and made again')
  expect((await readTo(1, 'second', position, { skipLostMessages: true })).records).toEqual([1])
})

function mocked() {
  const client = mockClient(KinesisClient)
  onTestFinished(() => client.restore())
  client.on(GetShardIteratorCommand).resolves({ ShardIterator: 'iterator' })
  client
    .on(ListShardsCommand)
    .resolvesOnce({ Shards: [{ ShardId: 'shard' }] })
    .resolves({ Shards: [] })
  return client
}

test('a new reader that expiry overtakes is warned, also if it may not ask for the retention', async () => {
  const client = mocked()
  const page = (...all) => ({
    Records: all.map((n) => ({
      SequenceNumber: String(n),
      Data: Buffer.from(String(n)),
      ApproximateArrivalTimestamp: new Date(n),
    })),
    NextShardIterator: 'next',
  })
  client.on(GetRecordsCommand).resolvesOnce(page(1)).resolvesOnce(page(1, 2)).resolves(page(9))
  client.on(DescribeStreamSummaryCommand).rejects({ name: 'AccessDeniedException' })
  expect(await readTo(9, 'slow')).toEqual({
    records: [1, 2, 9],
    warnings: [expect.stringContaining('may not call DescribeStreamSummary')],
  })
})

test('a closed shard that expires while it is read is named', async () => {
  mocked().on(GetRecordsCommand).rejects({ name: 'ResourceNotFoundException' })
  await expect(readTo(1, 'closed')).rejects.toThrow('has expired before it was read to its end')
})
