// Prerequisites: java, jdk, keytool, kafka
import { Consumer } from '@platformatic/kafka'
import { elements } from 'millrace'
import { kafkaSink, kafkaSource } from 'millrace/kafka'
import { runJob, startJob } from 'millrace/testing'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { collecting, numbers } from '../stream/connectors/scratch.js'
import { checkpointUntil } from '../stream/connectors/services.js'
import { javaClient } from './kafka/java-client.js'
import { API, startProxy } from './kafka/proxy.js'
import { topicsAt } from './kafka/topics.js'
import { startKafka } from './kafka-broker.js'

// What Kafka's own clients write and see, and brokers that speak other versions.

const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd']

let kafka
let brokers
let topics

beforeAll(async () => {
  kafka = await startKafka()
  brokers = kafka.plain
  topics = topicsAt(brokers)
  for (const compression of COMPRESSIONS) await topics.create(`java-${compression}`, 1)
})

afterAll(async () => {
  await topics?.admin.close()
  await kafka?.stop()
})

const committed = async (group) => Object.fromEntries(await javaClient(kafka, 'offsets', group))

test.each(COMPRESSIONS)("reads what Java's producer wrote with compression %s", async (compression) => {
  await javaClient(kafka, 'produce', compression)
  const decode = (message) => {
    const { n, text } = JSON.parse(message.text())
    const isWhole = text === '鯨x'.repeat(n === 2500 ? 200_000 : n % 90)
    return [n, isWhole, String(message.key), message.headers.header[0], message.timestampMs]
  }
  expect(await topics.read(`java-${compression}`, { decode })).toEqual(
    numbers(5000).map((n) => [n, true, `key-${n}`, n % 256, 200_000_000_001 * (n % 7)]),
  )
})

test("Java's consumer reads what the sink wrote in every compression, dated by event time", async () => {
  const nowMs = Date.now()
  const records = numbers(3000).map((n) => ({
    at: nowMs - ((n * 7919) % 3000) * 86_400_000,
    text: '鯨x'.repeat(n % 90),
  }))
  const names = COMPRESSIONS.map((compression) => `sink-${compression}`)
  for (const name of names) await topics.create(name, 1)
  const job = await runJob((env) => {
    const timed = env.from(elements(records)).withEventTime({ timestampMs: ({ at }) => at })
    for (const compression of COMPRESSIONS) timed.to(kafkaSink({ brokers, topic: `sink-${compression}`, compression }))
  })
  expect(job.warnings).toEqual(names.map(() => expect.stringContaining('retention')))
  expect(await javaClient(kafka, 'consume', ...names)).toEqual(
    names.flatMap((name) => records.map((record) => [name, record.at, record])),
  )
})

test('event times that the broker would refuse do not fail the job, unless it insists on them', async () => {
  await topics.create('dated', 1)
  const beforeMs = Date.now()
  const write = (options) =>
    runJob((env) =>
      env
        .from(elements([-5, beforeMs + 86_400_000]))
        .withEventTime({ timestampMs: (at) => at })
        .to(kafkaSink({ brokers, topic: 'dated', ...options })),
    )
  expect((await write({})).warnings).toEqual([expect.stringContaining('dated when they are sent')])
  const isNow = ({ timestampMs }) => timestampMs >= beforeMs && timestampMs <= Date.now()
  expect(await topics.read('dated', { decode: isNow })).toEqual([true, true])
  await expect(write({ timestampMs: Math.abs })).rejects.toThrow(/INVALID_TIMESTAMP.*Set the sink's timestampMs/)
})

test("Java's admin client sees a group's offsets, which move only with completed checkpoints", async () => {
  await topics.create('lagging', 3)
  await topics.write('lagging', numbers(6))
  let read = 0
  const decode = () => ++read
  const job = await startJob(collecting(kafkaSource({ brokers, topic: 'lagging', group: 'job', decode })), {
    parallelism: 2,
  })
  const offsets = (offset) => ({ 'lagging-0': offset, 'lagging-1': offset, 'lagging-2': offset })
  await expect.poll(() => read, { timeout: 60_000 }).toBe(6)
  expect(await committed('job')).toEqual({})
  await job.checkpoint()
  await expect.poll(() => committed('job'), { timeout: 60_000 }).toEqual(offsets(2))
  await topics.write('lagging', numbers(3))
  await expect.poll(() => read, { timeout: 60_000 }).toBe(9)
  expect(await committed('job')).toEqual(offsets(2))
  await job.checkpoint()
  await job.cancel()
  expect([await committed('job'), job.warnings]).toEqual([offsets(3), []])

  await topics.read('lagging', { group: 'bounded' })
  expect(await committed('bounded')).toEqual(offsets(3))
})

test('a group that has consumers of its own is named, and the job goes on', async () => {
  await topics.create('shared', 1)
  await topics.write('shared', [1])
  const consumer = new Consumer({ clientId: 'test', bootstrapBrokers: [brokers], groupId: 'taken', retries: 20 })
  onTestFinished(() => consumer.close())
  await consumer.joinGroup({})
  const job = await startJob(collecting(kafkaSource({ brokers, topic: 'shared', group: 'taken' })))
  await checkpointUntil(job, 'the record', () => job.collected().length > 0)
  await job.cancel()
  expect(job.warnings).toEqual([expect.stringMatching(/group "taken".*has consumers of its own/)])
})

test('every request goes in the latest sound version that the broker offers', async () => {
  const names = numbers(14).map((step) => `versions-${step}`)
  for (const [step, name] of names.entries()) {
    const latest = {
      [API.produce]: 7 + (step % 5),
      [API.fetch]: 4 + step,
      [API.listOffsets]: 5 + (step % 5),
      [API.metadata]: Math.min(9 + (step >> 1), 12),
      [API.offsetCommit]: 5 + (step % 5),
      [API.findCoordinator]: 1 + (step % 6),
    }
    const byApi = (value) =>
      Object.fromEntries(Object.entries(latest).map(([api, max]) => [api, value(max, Number(api))]))
    const proxy = await startProxy(
      brokers,
      byApi((max) => [max - 1, max]),
    )
    await topics.create(name, 1)
    await topics.write(name, numbers(3), { brokers: proxy.address, compression: 'gzip' })
    const job = await runJob(
      collecting(kafkaSource({ brokers: proxy.address, topic: name, bounded: true, group: name })),
    )
    expect([job.collected(), job.warnings]).toEqual([numbers(3), []])
    expect(proxy.used).toMatchObject(byApi((max, api) => [api === API.metadata && max === 11 ? 10 : max]))
  }
  expect(await javaClient(kafka, 'offsets', ...names)).toEqual(names.map((name) => [`${name}-0`, 3]))
})

test.each([
  [API.fetch, 'Of Fetch, it has versions 90 to 99'],
  [API.metadata, 'API Metadata'],
])('a broker with no version in common is named (API %i)', async (api, message) => {
  const proxy = await startProxy(brokers, { [api]: [90, 99] })
  await expect(runJob(collecting(kafkaSource({ brokers: proxy.address, topic: 'java-none' })))).rejects.toMatchObject({
    failure: { kind: 'input', message: expect.stringContaining(message) },
  })
})
