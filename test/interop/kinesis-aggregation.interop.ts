// Prerequisites: kinesis-aggregation
import { createRequire } from 'node:module'
import { kinesisSource } from 'millrace/kinesis'
import { startJob } from 'millrace/testing'
import { expect, onTestFinished, test } from 'vitest'
import { inBatches } from '../../lib/stream/connectors/messages/batches.js'
import { collecting, numbers } from '../stream/connectors/scratch.js'
import { awsAt, checkpointUntil, startKinesis } from '../stream/connectors/services.js'
import { PEERS } from './peers/catalog.js'

test("what AWS's aggregation library packed is read exactly once, through crashes", async () => {
  const messages = numbers(20_000).map((n) => ({
    partitionKey: `鯨-${n % 300}`,
    ...(n % 3 === 0 && { explicitHashKey: String(n) }),
    data: Buffer.from(JSON.stringify({ n, text: 'x'.repeat(n % 200) })),
  }))
  const { aggregate } = createRequire(import.meta.url)(await PEERS['kinesis-aggregation'].install())
  const records = []
  // Left to fill its records, it overshoots the megabyte that Kinesis takes.
  for (const some of inBatches(messages, 4321)) {
    await new Promise((resolve, reject) =>
      aggregate(some, ({ data }, done) => done(null, records.push(data)), resolve, reject),
    )
  }
  expect(records).toHaveLength(5)
  const kinesis = await startKinesis()
  onTestFinished(() => kinesis.stop())
  await kinesis.create('packed', 1)
  for (const record of records) await kinesis.put('packed', [record], () => 'a')

  const decode = (message) => [JSON.parse(message.text()).n, message.partitionKey]
  const source = kinesisSource({ stream: 'packed', decode, aws: awsAt(kinesis.endpoint) })
  const job = await startJob(collecting(source))
  let crashes = 0
  while (job.collected().length < messages.length) {
    const before = job.collected().length
    await checkpointUntil(job, 'more records', () => job.collected().length > before)
    await job.crash()
    crashes++
  }
  await job.cancel()
  expect(job.collected()).toEqual(messages.map(({ partitionKey }, n) => [n, partitionKey]))
  expect(crashes).toBeGreaterThan(records.length)
})
