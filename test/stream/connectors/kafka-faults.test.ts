import { once } from 'node:events'
import { createServer } from 'node:net'
import { Producer, ProtocolError } from '@platformatic/kafka'
import { elements } from 'millrace'
import { kafkaSink, kafkaSource } from 'millrace/kafka'
import { runJob, startJob } from 'millrace/testing'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Cluster } from '../../../lib/stream/connectors/kafka/cluster.js'
import { waitFor } from '../../support/wait-for.js'
import { collecting, readAll } from './scratch.js'
import { checkpointUntil } from './services.js'

const address = { brokers: '127.0.0.1:1', topic: 't' }

function replace(object, method, implementation) {
  const spy = vi.spyOn(object, method).mockImplementation(implementation)
  onTestFinished(() => spy.mockRestore())
  return spy
}

/** A topic of one partition, in which each message holds its own offset. */
function mockCluster(end: bigint) {
  const cluster = {
    oldest: 0n,
    end,
    topic: async () => ({ id: 'id', partitionsCount: 1 }),
    offsets: async (_topic, at) => [at === 'latest' ? cluster.end : cluster.oldest],
    range: async () => ({ topicId: 'id', oldest: cluster.oldest, end: cluster.end }),
    fetch: vi.fn(async (_topic, _partition, offset) => {
      await new Promise((resolve) => setTimeout(resolve, 5))
      if (offset < cluster.oldest || offset > cluster.end) throw new ProtocolError('OFFSET_OUT_OF_RANGE')
      const records = [{ offsetDelta: 0, timestampDelta: 0n, value: Buffer.from(String(offset)), headers: [] }]
      return {
        records: offset < cluster.end ? [{ firstOffset: offset, lastOffsetDelta: 0, firstTimestamp: 0n, records }] : [],
      }
    }),
    commit: vi.fn(async () => {}),
    release() {},
    close() {},
  }
  replace(Cluster, 'connect', async () => cluster)
  return cluster
}

const until = (job, last) => checkpointUntil(job, `record ${last}`, () => job.collected().includes(last))

test('latest stays where it was through a restart before the first checkpoint', async () => {
  const cluster = mockCluster(5n)
  const job = await startJob(collecting(kafkaSource({ ...address, startFrom: 'latest' })))
  cluster.end = 7n
  await job.crash()
  cluster.end = 8n
  await until(job, 7)
  await job.cancel()
  expect(job.collected()).toEqual([5, 6, 7])
})

test.each([
  [{ oldest: 6n, end: 7n }, 'no longer has offset 3. Its oldest is 6', [0, 1, 2, 6, 7]],
  [{ end: 1n }, 'ends at offset 1, and the job has read beyond that, to 3', [0, 1, 2, 1]],
])('an offset out of range is told by its side (%#)', async (change, message, records) => {
  const cluster = mockCluster(3n)
  const start = (skipLostMessages) => startJob(collecting(kafkaSource({ ...address, skipLostMessages })))
  const [strict, lenient] = [await start(false), await start(true)]
  for (const job of [strict, lenient]) await until(job, 2)
  Object.assign(cluster, change)
  await expect(until(strict, 6)).rejects.toMatchObject({
    failure: { kind: 'input', message: expect.stringContaining(message) },
  })
  await waitFor('the warning', () => lenient.warnings.length > 0)
  cluster.end++
  await checkpointUntil(lenient, 'the rest', () => lenient.collected().length >= records.length)
  await lenient.cancel()
  expect([lenient.collected(), lenient.warnings]).toEqual([records, [expect.stringContaining(message)]])
})

test('messages that expire before the first checkpoint are missed too', async () => {
  const cluster = mockCluster(3n)
  const job = await startJob(collecting(kafkaSource(address)))
  cluster.oldest = 2n
  await expect(job.crash().then(() => until(job, 2))).rejects.toThrow('no longer has offset 0. Its oldest is 2')
})

test('a batch that cannot be read fails the job at once, or is skipped on request', async () => {
  const cluster = mockCluster(3n)
  const unreadable = { records: [], unreadable: { reason: 'it is odd', nextOffset: 2n } }
  const read = (skipLostMessages) => {
    cluster.fetch.mockResolvedValueOnce(unreadable)
    return readAll(kafkaSource({ ...address, bounded: true, skipLostMessages }))
  }
  await expect(read(false)).rejects.toThrow(
    'Partition 0 of "t" has a batch at offset 0 that cannot be read: it is odd.',
  )
  expect(await read(true)).toMatchObject({ records: [2], warnings: [expect.stringContaining('it is odd')] })
})

test('offsets go to the group after a checkpoint, once each, and a refusal is only a warning', async () => {
  const cluster = mockCluster(2n)
  const job = await startJob(collecting(kafkaSource({ ...address, group: 'g' })))
  const fetchesMore = async () => {
    cluster.fetch.mockClear()
    await waitFor('the end', () => cluster.fetch.mock.calls.filter((call) => call[2] === cluster.end).length >= 2)
  }
  await fetchesMore()
  expect(cluster.commit).not.toHaveBeenCalled()
  cluster.commit.mockRejectedValueOnce(new ProtocolError('GROUP_AUTHORIZATION_FAILED'))
  for (let round = 0; round < 3; round++) await job.checkpoint().then(fetchesMore)
  await job.cancel()
  const commit = ['g', [expect.objectContaining({ topic: 't', partition: 0, offset: 2n })]]
  expect(cluster.commit.mock.calls).toEqual([commit, commit])
  expect(job.warnings).toEqual([expect.stringMatching(/group "g".*GROUP_AUTHORIZATION_FAILED/)])
})

test('a cluster that is down when the job starts is no fault of its input', async () => {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const down = { brokers: `127.0.0.1:${server.address().port}`, topic: 't' }
  await once(server.close(), 'close')
  const failures = await Promise.all(
    [readAll(kafkaSource(down)), runJob((env) => env.from(elements([1])).to(kafkaSink(down)))].map((run) =>
      run.catch(({ failure }) => [failure.kind === 'input', failure.outside, failure.message]),
    ),
  )
  const outage = [false, 'down', expect.stringContaining(`A request to Kafka at ${down.brokers} failed`)]
  expect(failures).toEqual([outage, outage])
})

test("a message's time is its record's event time, unless Kafka would refuse that or the sink names another", async () => {
  replace(Producer.prototype, 'metadata', async () => ({}))
  const send = replace(Producer.prototype, 'send', async () => ({}))
  const write = async (times, options) => {
    send.mockClear()
    const job = await runJob((env) =>
      env
        .from(elements(times))
        .withEventTime({ timestampMs: (at) => at })
        .to(kafkaSink({ ...address, ...options })),
    )
    return [send.mock.calls.flatMap(([{ messages }]) => messages.map(({ timestamp }) => timestamp)), job.warnings]
  }
  const nowMs = Date.now()
  expect(await write([nowMs])).toEqual([[BigInt(nowMs)], []])
  expect(await write([0])).toEqual([[0n], [expect.stringContaining('retention')]])
  expect(await write([-1, 2 * nowMs])).toEqual([
    [undefined, undefined],
    [expect.stringContaining('when they are sent')],
  ])
  expect(await write([4], { timestampMs: (record, eventTimeMs) => record * eventTimeMs })).toEqual([[16n], []])
  await expect(write([4], { timestampMs: () => new Date() })).rejects.toThrow('must return epoch milliseconds')
})
