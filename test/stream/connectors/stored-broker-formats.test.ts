import { readFileSync } from 'node:fs'
import { GetRecordsCommand, GetShardIteratorCommand, KinesisClient } from '@aws-sdk/client-kinesis'
import { mockClient } from 'aws-sdk-client-mock'
import { kafkaSource } from 'millrace/kafka'
import { kinesisSource } from 'millrace/kinesis'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Cluster } from '../../../lib/stream/connectors/kafka/cluster.js'
import { aggregate } from './aggregated-records.js'
import { awsAt, batchesFrom } from './services.js'

// The fixture holds the second form of the Kafka and Kinesis sources' state. It is never written again.
const stored = JSON.parse(
  readFileSync(new URL('../../fixtures/formats/brokers-v2.json', import.meta.url), 'utf8'),
  (_, value) => (/^\d+n$/.test(value) ? BigInt(value.slice(0, -1)) : value),
)

const kafka = kafkaSource({ brokers: '127.0.0.1:1', topic: 'clicks', group: 'g' })
const kinesis = kinesisSource({ stream: 'clicks', aws: awsAt('http://127.0.0.1:1') })
const kafkaSplit = { version: 1, id: 'clicks/1', topic: 'clicks', topicId: 'a-topic-id', partition: 1 }
const task = () => ({ uid: 'uid', signal: new AbortController().signal })

const readOn = (source, split, position) => batchesFrom({ ...source, splits: () => [split] }, position, () => false)

function mockCluster(cluster) {
  const connect = vi.spyOn(Cluster, 'connect').mockResolvedValue({ close() {}, ...cluster })
  onTestFinished(() => connect.mockRestore())
}

test("the Kafka source checks a stored position against its partition's new leader", async () => {
  const epochEnd = vi.fn(async () => ({ topicId: 'a-topic-id', end: 5n }))
  mockCluster({ epochEnd })
  await expect(readOn(kafka, kafkaSplit, stored.kafkaPosition)).rejects.toThrow(/cut back to offset 5 .* to 7\./)
  expect(epochEnd.mock.calls).toEqual([['clicks', 1, 3]])
})

test('the Kafka source commits a stored receipt', async () => {
  const commit = vi.fn()
  mockCluster({ commit })
  await kafka.acknowledge([stored.kafkaReceipt], task())
  expect(commit.mock.calls).toMatchObject([['g', [{ topic: 'clicks', partition: 1, offset: 7n }]]])
})

test('the Kinesis source goes on from inside an aggregated record, and from a time', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 6000 })
  const client = mockClient(KinesisClient)
  onTestFinished(() => {
    client.restore()
    vi.useRealTimers()
  })
  client.on(GetShardIteratorCommand).resolves({ ShardIterator: 'iterator' })
  client.on(GetRecordsCommand).resolves({ Records: [{ SequenceNumber: '495', Data: aggregate([0, 1, 2]) }] })
  const recordsFrom = async (position) =>
    (await readOn(kinesis, stored.kinesisSplit, position)).flatMap(({ records }) => records)
  expect(await recordsFrom(stored.kinesisPosition)).toEqual([2])
  expect(await recordsFrom(stored.kinesisLatestPosition)).toEqual([0, 1, 2])
  expect(client.commandCalls(GetShardIteratorCommand).map(({ args }) => args[0].input)).toMatchObject([
    { ShardIteratorType: 'AT_SEQUENCE_NUMBER', StartingSequenceNumber: '495' },
    { Timestamp: new Date(5000) },
  ])
})

test.each([
  [3, (newer) => readOn(kinesis, stored.kinesisSplit, newer)],
  [3, (newer) => readOn(kafka, kafkaSplit, newer)],
  [2, (newer) => kafka.acknowledge([newer], task())],
])('a newer version is refused (%#)', (version, use) =>
  expect(use({ version })).rejects.toThrow(`has version ${version}`),
)
