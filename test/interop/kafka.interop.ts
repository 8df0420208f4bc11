// Prerequisites: java, keytool, kafka
import { join } from 'node:path'
import { Producer, stringSerializers } from '@platformatic/kafka'
import { kafkaSink, kafkaSource } from 'millrace/kafka'
import { startJob, testSource } from 'millrace/testing'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startKillable } from '../stream/connectors/killing.js'
import { ascending, collecting, committedLines, numbers, readAll } from '../stream/connectors/scratch.js'
import { checkpointUntil } from '../stream/connectors/services.js'
import { createSandbox } from '../support/cli.js'
import { topicsAt } from './kafka/topics.js'
import { startKafka, USER } from './kafka-broker.js'

let kafka
let brokers
let admin
let create
let write
let read

beforeAll(async () => {
  kafka = await startKafka()
  brokers = kafka.plain
  ;({ admin, create, write, read } = topicsAt(brokers))
})

afterAll(async () => {
  await admin?.close()
  await kafka?.stop()
})

function producerOf(options = {}) {
  const producer = new Producer({
    clientId: 'test',
    bootstrapBrokers: [brokers],
    serializers: stringSerializers,
    retries: 20,
    ...options,
  })
  onTestFinished(() => producer.close())
  return producer
}

test('after a worker is killed, the source is exactly once and the sink at least once, over TLS with SASL', async () => {
  const all = numbers(3000)
  await Promise.all([create('in', 3), create('out', 2)])
  await write('in', all.slice(0, 200))
  const sandbox = await createSandbox()
  await sandbox.dev([], { KAFKA_PASSWORD: USER.password, MILLRACE_PASS_ENV: 'KAFKA_PASSWORD' })
  const job = await startKillable(
    sandbox,
    `
    import { defineJob, files } from 'millrace'
    import { kafkaSink, kafkaSource } from 'millrace/kafka'

    const cluster = {
      brokers: '${kafka.secure}',
      tls: { ca: ${JSON.stringify(kafka.certificate)} },
      sasl: { mechanism: 'SCRAM-SHA-512', username: '${USER.name}', password: { env: 'KAFKA_PASSWORD' } },
    }
    export default defineJob('copy', (env) => {
      const read = env.from(kafkaSource({ ...cluster, topic: 'in' }))
      read.print()
      read.to(files.jsonLinesSink('copied'))
      read.to(kafkaSink({ ...cluster, topic: 'out', compression: 'lz4' }))
    })`,
  )
  const copied = () => committedLines(join(sandbox.directory, 'copied')).map(Number)
  await job.until('the first commit', () => job.run.stdout !== '' && copied().length >= 200)
  await write('in', all.slice(200, 2000))
  await job.until('more to be read', () => job.run.stdout.includes('\n300\n'))
  await job.killWorker()
  await write('in', all.slice(2000))
  await job.until('the last commit', () => copied().length >= all.length)
  await job.stop()

  expect(ascending(copied())).toEqual(all)
  expect(ascending([...new Set(await read('out'))])).toEqual(all)
  const id = /application_\w+/.exec(job.run.stderr)[0]
  const shown = await Promise.all(
    [
      ['status', '--json', id],
      ['logs', id],
      ['plan', '--json', 'job.ts'],
    ].map((args) => sandbox.run(args)),
  )
  expect(shown.map(({ code }) => code)).toEqual([0, 0, 0])
  expect(JSON.stringify(shown)).not.toContain(USER.password)
})

test("keys, headers and tombstones arrive, and a key's partition is the Java client's", async () => {
  await create('keyed', 7)
  await write('keyed', ['21', 'foobar', 'abc'], {
    key: (key) => key,
    headers: (key) => ({ was: key }),
    encode: (key) => (key === 'abc' ? null : key),
  })
  const decode = ({ key, value, headers, partition }) => [
    String(key),
    value && String(value),
    String(headers.was),
    partition,
  ]
  // The Java client's murmur2 of each key, made positive, modulo the partitions.
  const [first, second, third] = [-973_932_308, -790_332_482, 479_470_107].map((hash) => (hash & 0x7fffffff) % 7)
  expect((await read('keyed', { decode })).sort()).toEqual([
    ['21', '21', '21', first],
    ['abc', null, 'abc', third],
    ['foobar', 'foobar', 'foobar', second],
  ])
})

test.each(['gzip', 'snappy', 'lz4'])('%s round trip of several megabytes, in order', async (compression) => {
  await create(compression, 1)
  const records = numbers(20_000).map((n) => String(n).padEnd(150, '鯨x'))
  await write(compression, records, { compression })
  expect(await read(compression)).toEqual(records)
})

test('starts from a time or the end, and reads a new partition from its start', async () => {
  await create('growing', 1)
  const send = (partition, ...times) =>
    producerOf().send({
      messages: times.map((ms) => ({ topic: 'growing', partition, value: String(ms), timestamp: BigInt(nowMs + ms) })),
    })
  const nowMs = Date.now()
  await send(0, 1, 2, 3)
  expect(await read('growing', { startFrom: new Date(nowMs + 2) })).toEqual([2, 3])
  expect(await read('growing', { startFrom: nowMs + 4 })).toEqual([])

  const job = await startJob(collecting(kafkaSource({ brokers, topic: 'growing', startFrom: 'latest' })), {
    parallelism: 2,
  })
  await job.checkpoint()
  await send(0, 4)
  await job.crash()
  await admin.createPartitions({ topics: [{ name: 'growing', count: 2, assignments: [{ brokerIds: [1] }] }] })
  await send(1, 5)
  await checkpointUntil(job, 'both records', () => job.advanceTime('30s').then(() => job.collected().length >= 2))
  await job.cancel()
  expect(ascending(job.collected())).toEqual([4, 5])
})

test('only committed transactions are read', async () => {
  await create('transactions', 1)
  const producer = producerOf({ idempotent: true, transactionalId: 'test' })
  for (const n of numbers(5)) {
    const transaction = await producer.beginTransaction()
    await transaction.send({ messages: [{ topic: 'transactions', value: String(n) }] })
    await (n % 2 === 0 ? transaction.commit() : transaction.abort())
  }
  const job = await startJob(collecting(kafkaSource({ brokers, topic: 'transactions' })))
  await checkpointUntil(job, 'the last record', () => job.collected().includes(4))
  await job.cancel()
  expect(job.collected()).toEqual([0, 2, 4])
})

test('messages that were deleted unread fail the job, or are skipped on request', async () => {
  await create('trimmed', 1)
  const start = (skipLostMessages) => startJob(collecting(kafkaSource({ brokers, topic: 'trimmed', skipLostMessages })))
  const jobs = [await start(false), await start(true)]
  for (const job of jobs) {
    await job.checkpoint()
    await job.cancel()
  }
  await write('trimmed', [0, 1, 2])
  await admin.deleteRecords({ topics: [{ name: 'trimmed', partitions: [{ partition: 0, offset: 2n }] }] })
  const resume = (job) => job.crash().then(() => checkpointUntil(job, 'a record', () => job.collected().length > 0))
  await expect(resume(jobs[0])).rejects.toThrow('no longer has offset 0. Its oldest is 2')
  await resume(jobs[1])
  await jobs[1].cancel()
  expect([jobs[1].collected(), jobs[1].warnings]).toEqual([[2], [expect.stringContaining('no longer has offset 0')]])
})

test('a wrong topic, password or certificate, and a message that is too large, are named', async () => {
  await create('guarded', 1)
  const secure = (password, tls) => ({
    brokers: kafka.secure,
    tls,
    sasl: { mechanism: 'PLAIN', username: USER.name, password: () => password },
  })
  const refusal = (text) => ({ failure: { kind: 'input', message: expect.stringContaining(text) } })
  const trusted = { ca: kafka.certificate }
  expect(await read('guarded', secure(USER.password, trusted))).toEqual([])
  await expect(read('guarded', secure('wrong', trusted))).rejects.toMatchObject(refusal('SASL_AUTHENTICATION_FAILED'))
  await expect(read('guarded', secure(USER.password, true))).rejects.toMatchObject(refusal('is not trusted'))
  await expect(readAll(kafkaSource({ brokers, topic: 'absent' }))).rejects.toMatchObject(
    refusal('has no topic "absent"'),
  )
  await expect(write('absent', [1])).rejects.toMatchObject(refusal('has no topic "absent"'))
  await expect(write('guarded', ['x'.repeat(2_000_000)])).rejects.toMatchObject(refusal('MESSAGE_TOO_LARGE'))
})

test("the source and the sink ride out the broker's restart", async () => {
  await create('steady', 1)
  const input = testSource()
  const job = await startJob((env) => {
    env.from(input).to(kafkaSink({ brokers, topic: 'steady' }))
    env.from(kafkaSource({ brokers, topic: 'steady' })).collect()
  })
  await input.send(1)
  await checkpointUntil(job, 'the first record', () => job.collected().includes(1))
  const restarting = kafka.restart()
  await input.send(2)
  await restarting
  await checkpointUntil(job, 'the second record', () => job.collected().includes(2))
  await job.cancel()
  expect([...new Set(job.collected())]).toEqual([1, 2])
})
