import { kinesisSource } from 'millrace/kinesis'
import { startJob } from 'millrace/testing'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { aggregate } from './aggregated-records.js'
import { badRecords, collecting, numbers, readAll } from './scratch.js'
import { awsAt, batchesFrom, checkpointUntil, startKinesis } from './services.js'

let kinesis
let aws

beforeAll(async () => {
  kinesis = await startKinesis()
  aws = awsAt(kinesis.endpoint)
})

afterAll(() => kinesis.stop())

async function readSome(count, options) {
  const job = await startJob(collecting(kinesisSource({ aws, ...options })))
  await checkpointUntil(job, 'the records', () => job.collected().length >= count)
  await job.cancel()
  return job
}

async function streamOf(stream, records, shards = 1) {
  await kinesis.create(stream, shards)
  // This key's hash is in the lower half.
  await kinesis.put(stream, records, () => 'a')
  return stream
}

test('aggregated records are unpacked, among plain ones', async () => {
  const stream = await streamOf('mixed', [aggregate([0, 1]), 2, aggregate([]), aggregate([3])])
  const decode = (message) => [message.text(), message.partitionKey, message.subSequenceNumber]
  const job = await readSome(4, { stream, decode })
  expect([job.collected(), job.warnings]).toEqual([
    [
      ['0', 'even', 0],
      ['1', 'odd', 1],
      ['2', 'a', undefined],
      ['3', 'odd', 0],
    ],
    [],
  ])
})

test('a restore from any position, also one inside a record, gives exactly the rest', async () => {
  const stream = await streamOf('large', [aggregate(numbers(1000)), aggregate(numbers(700, 1000)), 1700])
  const source = kinesisSource({ stream, aws })
  const read = (position) => batchesFrom(source, position, ({ records }) => records.includes(1700))
  const recordsOf = (batches) => batches.flatMap(({ records }) => records)
  const batches = await read(undefined)
  expect(recordsOf(batches)).toEqual(numbers(1701))
  expect(batches.map(({ position }) => position.afterSubSequenceNumber)).toEqual([
    undefined,
    499,
    undefined,
    499,
    undefined,
  ])
  for (const [index, { position }] of batches.slice(0, -1).entries()) {
    expect(recordsOf(await read(position))).toEqual(recordsOf(batches.slice(index + 1)))
  }
})

test('a record that fails its checksum, or lacks a key, is named', async () => {
  const damaged = aggregate([0, 1])
  damaged[8] ^= 1
  const stream = await streamOf('damaged', [damaged, aggregate([1], { keys: ['only'] }), 2])
  await expect(readAll(kinesisSource({ stream, aws }))).rejects.toThrow(
    'aggregated record does, but fails its checksum',
  )
  const job = await readSome(1, { stream, badRecords })
  expect(job.collected('bad')).toMatchObject([
    { bytes: new Uint8Array(damaged) },
    { reason: expect.stringContaining('is malformed') },
  ])
})

test('messages whose keys belong in another shard are kept with a warning, or skipped on request', async () => {
  const misrouted = [
    aggregate([0, 1], { hashKeys: ['1', String(2n ** 127n + 5n)] }),
    aggregate([2, 3], { keys: ['a', 'b'] }),
  ]
  const stream = await streamOf('misrouted', [...misrouted, 4], 2)
  const kept = await readSome(5, { stream })
  expect([kept.collected(), kept.warnings]).toEqual([numbers(5), [expect.stringContaining('skipMisrouted')]])
  const skipped = await readSome(3, { stream, skipMisrouted: true })
  expect([skipped.collected(), skipped.warnings]).toEqual([
    [0, 2, 4],
    [expect.stringContaining('Passed over 2 messages')],
  ])
})
