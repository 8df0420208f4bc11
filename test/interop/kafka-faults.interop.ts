// Prerequisites: java, keytool, kafka
import { stat, truncate } from 'node:fs/promises'
import { join } from 'node:path'
import { kafkaSource } from 'millrace/kafka'
import { startJob } from 'millrace/testing'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ascending, collecting, numbers } from '../stream/connectors/scratch.js'
import { checkpointUntil } from '../stream/connectors/services.js'
import { createSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { API, startProxy } from './kafka/proxy.js'
import { topicsAt } from './kafka/topics.js'
import { startKafka } from './kafka-broker.js'

let kafka
let brokers
let topics

beforeAll(async () => {
  kafka = await startKafka()
  brokers = kafka.plain
  topics = topicsAt(brokers)
})

afterAll(async () => {
  await topics?.admin.close()
  await kafka?.stop()
})

test('latest stays where it was through restarts before the first checkpoint, and new partitions are read whole', async () => {
  await topics.create('latest', 2)
  await topics.write('latest', ['old', 'old'])
  const source = kafkaSource({ brokers, topic: 'latest', startFrom: 'latest' })
  const job = await startJob(collecting(source), { parallelism: 2 })
  await topics.write('latest', [0, 1])
  await job.crash()
  await topics.admin.createPartitions({ topics: [{ name: 'latest', count: 3, assignments: [{ brokerIds: [1] }] }] })
  const hasThree = () =>
    topics.read('latest').then(() => topics.admin.metadata({ topics: ['latest'], forceUpdate: true }))
  await waitFor('the new partition', () =>
    hasThree().then(
      (all) => all.topics.get('latest').partitionsCount === 3,
      () => false,
    ),
  )
  await topics.write('latest', [2, 3, 4])
  await job.crash()
  await checkpointUntil(job, 'every record', () => job.collected().length >= 5)
  await job.cancel()
  expect(ascending(job.collected())).toEqual(numbers(5))
})

test("an offset beyond a partition's end is not called expired, and nothing is read twice after it", async () => {
  await topics.create('short', 1)
  await topics.write('short', numbers(3))
  const start = (skipLostMessages) => {
    const source = kafkaSource({ brokers, topic: 'short', skipLostMessages })
    // As in a checkpoint from before the log was cut.
    const read = (context) =>
      source.read({ ...context, position: { version: 1, topicId: context.split.topicId, offset: 10n } })
    return startJob(collecting({ ...source, read }))
  }
  await expect(
    start(false).then((job) => checkpointUntil(job, 'a record', () => job.collected().length > 0)),
  ).rejects.toThrow('ends at offset 3, and the job has read beyond that, to 10')
  const job = await start(true)
  await checkpointUntil(job, 'the warning', () => job.warnings.length > 0)
  await topics.write('short', [3])
  await checkpointUntil(job, 'a record', () => job.collected().length > 0)
  await job.cancel()
  expect(job.collected()).toEqual([3])
})

test('a log that was cut back and has grown again is named, or read from the cut', async () => {
  await Promise.all([topics.create('cut', 1), topics.create('whole', 1)])
  const segment = join(kafka.logDirectory, 'cut-0', '00000000000000000000.log')
  await topics.write('cut', [0, 1])
  const { size } = await stat(segment)
  await Promise.all([topics.write('cut', [2, 3]), topics.write('whole', numbers(4))])
  const older = await startProxy(brokers, { [API.offsetForLeaderEpoch]: [2, 3] })
  const jobs = []
  for (const options of [{}, { skipLostMessages: true, brokers: older.address }, { topic: 'whole' }]) {
    const job = await startJob(collecting(kafkaSource({ brokers, topic: 'cut', ...options })))
    await checkpointUntil(job, 'four records', () => job.collected().length === 4)
    await job.cancel()
    jobs.push(job)
  }
  await kafka.restart(() => truncate(segment, size))
  for (const topic of ['cut', 'whole']) {
    await waitFor('a leader', () => topics.read(topic).catch(() => false))
    await topics.write(topic, [4, 5, 6])
  }
  const resume = (job) => job.crash().then(() => checkpointUntil(job, 'the last', () => job.collected().includes(6)))
  await expect(resume(jobs[0])).rejects.toThrow('was cut back to offset 2 when its leader changed')
  for (const job of jobs.slice(1)) {
    await resume(job)
    await job.cancel()
    expect(job.collected()).toEqual(numbers(7))
  }
  expect([jobs[1].warnings.length, jobs[2].warnings.length]).toEqual([1, 0])
})

test('a topic that is made again under a running job is named, or read from its start', async () => {
  await topics.create('again', 1)
  await topics.write('again', [0, 1])
  const jobs = []
  for (const skipLostMessages of [false, true]) {
    const job = await startJob(collecting(kafkaSource({ brokers, topic: 'again', skipLostMessages })))
    await checkpointUntil(job, 'both records', () => job.collected().length === 2)
    jobs.push(job)
  }
  await topics.admin.deleteTopics({ topics: ['again'] })
  await topics.create('again', 1)
  await topics.write('again', [2, 3, 4])
  const readOn = (job) => checkpointUntil(job, 'the last record', () => job.collected().includes(4))
  await expect(readOn(jobs[0])).rejects.toThrow('deleted and made again')
  await readOn(jobs[1])
  await jobs[1].cancel()
  expect(jobs[1].collected()).toEqual(numbers(5))
})

test('a deployed job keeps its start through a kill, writes zstd, and is not healthy while the broker is away', async () => {
  await Promise.all([topics.create('away', 1), topics.create('copies', 1)])
  await topics.write('away', ['old'])
  const proxy = await startProxy(brokers)
  const sandbox = await createSandbox()
  await sandbox.dev()
  const file = await sandbox.write(
    'job.ts',
    `import { defineJob } from 'millrace'
    import { kafkaSink, kafkaSource } from 'millrace/kafka'

    export default defineJob('copy', (env) => {
      env
        .from(kafkaSource({ brokers: '${proxy.address}', topic: 'away', startFrom: 'latest' }))
        .to(kafkaSink({ brokers: '${brokers}', topic: 'copies', compression: 'zstd' }))
    })`,
  )
  const run = sandbox.start(['run', '-Dexecution.checkpointing.interval=1h', file])
  const id = await waitFor('its id', () => /application_\w+/.exec(run.stderr)?.[0])
  const why = async () => (await sandbox.run(['why', id])).stdout
  const copies = async () => (await topics.read('copies')).join()
  await waitFor('the start', async () => (await why()).includes('is healthy'))

  proxy.down = true
  proxy.cut()
  await topics.write('away', ['first'])
  await waitFor('the finding', async () => /has been trying a call again.*Kafka at 127/s.test(await why()))
  expect(await why()).not.toContain('healthy')
  proxy.down = false
  await waitFor('the copy', async () => (await copies()) === 'first')
  await waitFor('the recovery', async () => (await why()).includes('is healthy'))

  const [{ pid }] = await sandbox.workers()
  process.kill(pid, 'SIGKILL')
  await topics.write('away', ['second'])
  await waitFor('the copies', async () => (await copies()) === 'first,first,second')
  await sandbox.run(['cancel', id])
})
