import {
  GetRecordsCommand,
  GetShardIteratorCommand,
  KinesisClient,
  ListShardsCommand,
  MergeShardsCommand,
  PutRecordsCommand,
  SplitShardCommand,
} from '@aws-sdk/client-kinesis'
import { mockClient } from 'aws-sdk-client-mock'
import { elements } from 'millrace'
import { kinesisSink, kinesisSource } from 'millrace/kinesis'
import { runJob, startJob, testSink } from 'millrace/testing'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startEmulators } from '../../support/emulators.js'
import { ascending, collecting, numbers, readAll } from './scratch.js'
import { awsAt, checkpointUntil, startKinesis } from './services.js'

let kinesis
let aws

beforeAll(async () => {
  kinesis = await startKinesis()
  aws = awsAt(kinesis.endpoint)
})

afterAll(() => kinesis.stop())

const shard = (index) => `shardId-${String(index).padStart(12, '0')}`

function mocked() {
  const client = mockClient(KinesisClient)
  onTestFinished(() => client.restore())
  return client
}

test("each key's records stay in order through a merge and a split", async () => {
  const StreamName = 'resharded'
  const put = (first) => kinesis.put(StreamName, numbers(100, first), (n) => `key-${n % 10}`)
  await kinesis.create(StreamName, 2)
  await put(0)
  const sink = testSink()
  const job = await startJob((env) => env.from(kinesisSource({ stream: StreamName, aws })).to(sink), { parallelism: 2 })
  await put(100)
  await kinesis.change(new MergeShardsCommand({ StreamName, ShardToMerge: shard(0), AdjacentShardToMerge: shard(1) }))
  await put(200)
  await kinesis.change(
    new SplitShardCommand({ StreamName, ShardToSplit: shard(2), NewStartingHashKey: String(2n ** 127n) }),
  )
  await put(300)
  const records = []
  await checkpointUntil(job, 'every record', () => records.push(...sink.take()) >= 400)
  await job.cancel()
  for (const key of numbers(10))
    expect(records.filter((n) => n % 10 === key)).toEqual(numbers(40).map((n) => n * 10 + key))
})

test('starts at a time, and keeps its place through a restart', async () => {
  await kinesis.create('timed', 1)
  await kinesis.put('timed', ['old'])
  const afterMs = Date.now()
  await new Promise((resolve) => setTimeout(resolve, 20))
  const decode = (message) => `${message.partitionKey}=${message.text()}`
  const jobs = await Promise.all(
    ['latest', new Date(afterMs + 5)].map((startFrom) =>
      startJob(collecting(kinesisSource({ stream: 'timed', startFrom, decode, aws }))),
    ),
  )
  for (const job of jobs) await job.checkpoint()
  await kinesis.put('timed', ['new'])
  for (const job of jobs) {
    await job.crash()
    await checkpointUntil(job, 'a record', () => job.collected().length > 0)
    await job.cancel()
    expect(job.collected()).toEqual(['new=new'])
  }
})

test('latest stays where it was through restarts before the first checkpoint, and new shards are read whole', async () => {
  const StreamName = 'latest'
  await kinesis.create(StreamName, 1)
  await kinesis.put(StreamName, [-1])
  await new Promise((resolve) => setTimeout(resolve, 20))
  const job = await startJob(collecting(kinesisSource({ stream: StreamName, startFrom: 'latest', aws })))
  await kinesis.put(StreamName, [0])
  await kinesis.change(
    new SplitShardCommand({ StreamName, ShardToSplit: shard(0), NewStartingHashKey: String(2n ** 127n) }),
  )
  await kinesis.put(StreamName, numbers(9, 1))
  await job.crash()
  await job.crash()
  await checkpointUntil(job, 'every record', () => job.collected().length >= 10)
  await job.cancel()
  expect(ascending(job.collected())).toEqual(numbers(10))
})

test('latest on a stream that is quiet at first gets the next record', async () => {
  await kinesis.create('quiet', 1)
  const job = await startJob(collecting(kinesisSource({ stream: 'quiet', startFrom: 'latest', aws })))
  await new Promise((resolve) => setTimeout(resolve, 500))
  await kinesis.put('quiet', [0])
  await checkpointUntil(job, 'the record', () => job.collected().length > 0)
  await job.cancel()
  expect(job.collected()).toEqual([0])
})

test("a worker whose clock is ahead of the service's waits for it", async () => {
  const client = mocked()
  client.on(ListShardsCommand).resolves({ Shards: [{ ShardId: shard(0) }] })
  client
    .on(GetShardIteratorCommand)
    .rejectsOnce({ name: 'InvalidArgumentException', message: 'The timestampInMillis parameter cannot be greater' })
    .resolves({ ShardIterator: 'iterator' })
  client.on(GetRecordsCommand).resolves({ Records: [{ SequenceNumber: '1', Data: Buffer.from('1') }] })
  const job = await startJob(collecting(kinesisSource({ stream: 'mocked', startFrom: 'latest', aws })))
  await checkpointUntil(job, 'the record', () => job.collected().length > 0)
  await job.cancel()
  expect(job.collected()).toEqual([1])
})

test('what the sink writes, the source reads', async () => {
  await kinesis.create('copied', 3)
  await runJob((env) => env.from(elements(numbers(1200))).to(kinesisSink({ stream: 'copied', aws })))
  const job = await startJob(collecting(kinesisSource({ stream: 'copied', aws })), { parallelism: 4 })
  await checkpointUntil(job, 'every record', () => job.collected().length >= 1200)
  await job.cancel()
  expect(ascending(job.collected())).toEqual(numbers(1200))
})

test('a source is known to an upgrade by its stream, whether by name or by ARN', () => {
  for (const stream of ['clicks', 'arn:aws:kinesis:us-east-1:0:stream/clicks']) {
    expect(kinesisSource({ stream }).inputs).toEqual(['stream clicks'])
  }
})

test('a missing stream is named', async () => {
  await expect(readAll(kinesisSource({ stream: 'absent', aws }))).rejects.toThrow('Cannot find Kinesis stream absent')
})

test('a local run that names no endpoint stays on this machine, and is told to name one', async () => {
  const emulators = await startEmulators()
  onTestFinished(() => emulators.stop())
  expect(emulators.environment.AWS_ENDPOINT_URL_KINESIS).toBe(emulators.endpoint)
  const source = kinesisSource({ stream: 'a', aws: awsAt(emulators.endpoint) })
  await expect(readAll(source)).rejects.toThrow('The local cloud has no Kinesis')
})

test('an expired iterator is renewed after the last record, and throttling is waited out', async () => {
  const client = mocked()
  const record = (n) => ({ SequenceNumber: String(n), Data: Buffer.from(String(n)) })
  client.on(ListShardsCommand).resolves({ Shards: [{ ShardId: shard(0) }] })
  client.on(GetShardIteratorCommand).resolves({ ShardIterator: 'iterator' })
  client
    .on(GetRecordsCommand)
    .resolvesOnce({ Records: [record(1)], NextShardIterator: 'next' })
    .rejectsOnce({ name: 'ProvisionedThroughputExceededException' })
    .rejectsOnce({ name: 'ExpiredIteratorException' })
    .resolves({ Records: [record(2)] })
  const job = await startJob(collecting(kinesisSource({ stream: 'mocked', aws })))
  await checkpointUntil(job, 'both records', () => job.collected().length >= 2)
  await job.cancel()
  expect(job.collected()).toEqual([1, 2])
  expect(client.commandCalls(GetShardIteratorCommand).map(({ args }) => args[0].input)).toMatchObject([
    { ShardIteratorType: 'TRIM_HORIZON' },
    { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: '1' },
  ])
})

test('the sink sends the failed entries of a batch again, and fails the job when a request does', async () => {
  const client = mocked()
  const write = () => runJob((env) => env.from(elements([1, 2, 3])).to(kinesisSink({ stream: 'mocked', aws })))
  const accepted = { SequenceNumber: '1' }
  client
    .on(PutRecordsCommand)
    .resolvesOnce({ Records: [accepted, { ErrorCode: 'ProvisionedThroughputExceededException' }, accepted] })
    .resolvesOnce({ Records: [accepted] })
    .rejects(new Error('connection reset'))
  await write()
  expect(client.calls().map(({ args }) => args[0].input.Records.map(({ Data }) => String(Data)))).toEqual([
    ['1', '2', '3'],
    ['2'],
  ])
  await expect(write()).rejects.toThrow('Kinesis stream mocked failed. (connection reset)')
})
