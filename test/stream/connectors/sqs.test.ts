import { SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs'
import { mockClient } from 'aws-sdk-client-mock'
import { elements, sequence } from 'millrace'
import { sqsSink, sqsSource } from 'millrace/sqs'
import { runJob, startJob, testSink } from 'millrace/testing'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startEmulators } from '../../support/emulators.js'
import { waitFor } from '../../support/wait-for.js'
import { ascending, badRecords, collecting, numbers, readAll } from './scratch.js'
import { awsAt, checkpointUntil, createQueue } from './services.js'

let emulators
let aws

beforeAll(async () => {
  emulators = await startEmulators()
  aws = awsAt(emulators.endpoint)
})

afterAll(() => emulators.stop())

const write = (records, options) => runJob((env) => env.from(elements(records)).to(sqsSink({ aws, ...options })))

test('messages are kept hidden until a checkpoint, and deleted after it', async () => {
  const queue = await createQueue(emulators.endpoint, 'held')
  await queue.send(numbers(25))
  const sink = testSink()
  const job = await startJob((env) => env.from(sqsSource({ queue: 'held', visibilityTimeout: '3s', aws })).to(sink), {
    parallelism: 2,
  })
  await waitFor('an extension', () => emulators.requests['sqs:ChangeMessageVisibilityBatch'] >= 3)
  expect(emulators.requests['sqs:DeleteMessageBatch']).toBeUndefined()
  await checkpointUntil(job, 'the deletion', async () =>
    Object.values(await queue.counts()).every((count) => count === 0),
  )
  await job.cancel()
  expect(ascending([...new Set(sink.take())])).toEqual(numbers(25))
})

test('a message that cannot be read is set aside, or fails the job and stays', async () => {
  const queue = await createQueue(emulators.endpoint, 'bad')
  await queue.send(['{oops'])
  await expect(readAll(sqsSource({ queue: queue.url, visibilityTimeout: '1s', aws }))).rejects.toThrow(
    /message .*not valid JSON/,
  )
  const job = await startJob(collecting(sqsSource({ queue: queue.url, badRecords, aws })))
  await checkpointUntil(job, 'the bad record', () => job.collected('bad').length > 0)
  await job.cancel()
  expect(job.collected('bad')).toMatchObject([{ text: '{oops' }])
})

test('a missing queue is named', async () => {
  await expect(readAll(sqsSource({ queue: 'absent', aws }))).rejects.toThrow('Cannot find SQS queue absent')
  await expect(write([1], { queue: 'absent' })).rejects.toThrow('Cannot find SQS queue absent')
})

test('the sink sends in batches', async () => {
  const queue = await createQueue(emulators.endpoint, 'out')
  const before = emulators.requests['sqs:SendMessageBatch'] ?? 0
  await runJob((env) => env.from(sequence(0, 499)).to(sqsSink({ queue: 'out', aws })))
  expect(emulators.requests['sqs:SendMessageBatch'] - before).toBeLessThan(100)
  expect(ascending(await queue.drain())).toEqual(numbers(500))
})

test('a FIFO queue keeps order, and drops only what has the same deduplication id', async () => {
  const queue = await createQueue(emulators.endpoint, 'out.fifo')
  const fifo = { queue: 'out.fifo', groupId: () => 'all' }
  await write([7, 7], fifo)
  await write([...numbers(25), 3], { ...fifo, deduplicationId: String })
  expect(await queue.drain()).toEqual([7, 7, ...numbers(25)])
  expect(() => sqsSink({ queue: 'out.fifo' })).toThrow('needs a groupId')
})

test('only the failed entries of a batch are sent again, and an invalid one is named', async () => {
  const sqs = mockClient(SQSClient)
  onTestFinished(() => sqs.restore())
  const queue = `${emulators.endpoint}/0/mocked`
  sqs
    .on(SendMessageBatchCommand)
    .resolvesOnce({ Failed: [{ Id: '1', SenderFault: false, Code: 'InternalError' }] })
    .resolves({})
  await write([1, 2, 3], { queue })
  expect(sqs.calls().map(({ args }) => args[0].input.Entries.map(({ MessageBody }) => MessageBody))).toEqual([
    ['1', '2', '3'],
    ['2'],
  ])

  sqs.reset()
  sqs.resolves({ Failed: [{ Id: '0', SenderFault: true, Code: 'InvalidMessageContents' }] })
  await expect(write([1], { queue })).rejects.toThrow("refuses the message '1'")
  await expect(write(['x'.repeat(1_100_000)], { queue })).rejects.toThrow('at most 1,048,576')
})
