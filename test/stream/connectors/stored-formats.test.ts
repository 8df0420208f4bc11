import { readFileSync, utimesSync } from 'node:fs'
import { GetRecordsCommand, GetShardIteratorCommand, KinesisClient } from '@aws-sdk/client-kinesis'
import { SQSClient } from '@aws-sdk/client-sqs'
import { mockClient } from 'aws-sdk-client-mock'
import { files, sequence } from 'millrace'
import { kafkaSource } from 'millrace/kafka'
import { kinesisSource } from 'millrace/kinesis'
import { sqsSource } from 'millrace/sqs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { encodeValues } from '../../../lib/core/codec/values.js'
import { Cluster } from '../../../lib/stream/connectors/kafka/cluster.js'
import { contentsOf, folderOf } from './scratch.js'
import { awsAt } from './services.js'
import { watch, watcherOf } from './watcher.js'

// The fixture holds what version 1 of each connector stored. It is never written again.
const FIXTURE = readFileSync(new URL('../../fixtures/formats/connectors-v1.json', import.meta.url), 'utf8')
const aws = awsAt('http://127.0.0.1:1')

function storedIn(folder = '/in') {
  const text = FIXTURE.replaceAll('"/in', `"${folder}`)
  return JSON.parse(text, (_, value) => (/^\d+n$/.test(value) ? BigInt(value.slice(0, -1)) : value))
}

function contextOf(more = {}) {
  const stopping = new AbortController()
  onTestFinished(() => stopping.abort())
  return { uid: 'uid', signal: stopping.signal, warn: expect.unreachable, ...more }
}

async function readOn(source, split, position) {
  const records = []
  for await (const batch of source.read(contextOf({ split, position }))) records.push(...batch.records)
  return records
}

function mocked(Client) {
  const client = mockClient(Client)
  onTestFinished(() => client.restore())
  return client
}

test('file sources go on from stored positions', async () => {
  const folder = folderOf({ 'a.csv': 'n\n1\n2\n3\n' })
  const path = `${folder}/a.csv`
  utimesSync(path, 1, 1)
  const { fileSplit, filePosition, watchedPosition } = storedIn(folder)
  expect(await readOn(files.csv(folder), fileSplit, filePosition)).toEqual([{ n: '2' }, { n: '3' }])
  const state = [{ split: { id: path }, position: watchedPosition, emitted: 0, watermarkMs: 0, finished: false }]
  const bytes = encodeValues([{ recordsIn: 0, recordsOut: 0, lateRecords: 0, futureRecords: 0, watermarkMs: 0, state }])
  const watcher = watcherOf(files.csv(folder, { watch }))
  watcher.cluster.stored = new Map([['files', { uid: 'files', scope: 'subtask', index: 0, bytes }]])
  expect(await (await watcher.start()).caughtUp()).toEqual([{ n: '3' }])
})

test('a sequence goes on from a stored position', async () => {
  const { sequenceSplit, sequencePosition } = storedIn()
  expect(await readOn(sequence(1, 10), sequenceSplit, sequencePosition)).toEqual([9, 10])
})

test('the file sink refuses a newer transaction', () =>
  expect(files.textSink('a').commit({ version: 3 }, contextOf())).rejects.toThrow('has version 3'))

test('the file sink commits a stored transaction', async () => {
  const [{ from, to }] = storedIn().fileTransaction.moves
  const folder = folderOf({ [from]: 'a\n' })
  await files.textSink(folder).commit(storedIn(folder).fileTransaction, contextOf())
  expect(Object.keys(contentsOf(folder))).toEqual([to])
})

test('the Kinesis source goes on from stored positions', async () => {
  const kinesis = mocked(KinesisClient)
  kinesis.on(GetShardIteratorCommand).resolves({ ShardIterator: 'iterator' }).on(GetRecordsCommand).resolves({})
  const { kinesisSplit, kinesisPositions } = storedIn()
  for (const position of kinesisPositions)
    await readOn(kinesisSource({ stream: 'clicks', aws }), kinesisSplit, position)
  expect(kinesis.commandCalls(GetShardIteratorCommand).map(({ args }) => args[0].input)).toMatchObject([
    { ShardId: 'shardId-000000000002', StartingSequenceNumber: '495' },
    { Timestamp: new Date(5000) },
  ])
})

test('the SQS source deletes by a stored receipt', async () => {
  const sqs = mocked(SQSClient).resolves({})
  await sqsSource({ queue: `${aws.endpoint}/0/a`, aws }).acknowledge([storedIn().sqsReceipt], contextOf())
  expect(sqs.call(0).args[0].input.Entries.map(({ ReceiptHandle }) => ReceiptHandle)).toEqual(['first', 'second'])
})

test('the Kafka source goes on from a stored position, unless the topic is another', async () => {
  const fetch = vi.fn(async () => ({ records: [{ firstOffset: 7n, lastOffsetDelta: 1, records: [] }] }))
  const connect = vi.spyOn(Cluster, 'connect').mockResolvedValue({ fetch, release() {}, close() {} })
  onTestFinished(() => connect.mockRestore())
  const { kafkaSplit, kafkaPosition } = storedIn()
  const source = kafkaSource({ brokers: '127.0.0.1:1', topic: 'clicks', bounded: true })
  await readOn(source, kafkaSplit, kafkaPosition)
  expect(fetch.mock.calls).toEqual([['clicks', 1, 7n]])
  await expect(readOn(source, { ...kafkaSplit, topicId: 'new' }, kafkaPosition)).rejects.toThrow(
    'deleted and made again',
  )
})

test.each([
  (newer) => readOn(files.text('a'), newer),
  (newer) => readOn(kafkaSource({ brokers: '127.0.0.1:1', topic: 'a' }), newer),
  (newer) => readOn(sequence(1, 10), newer),
  async (newer) => sqsSource({ queue: 'a', aws }).acknowledge([newer], contextOf()),
])('a newer version is refused (%#)', (use) => expect(use({ version: 2 })).rejects.toThrow('has version 2'))
