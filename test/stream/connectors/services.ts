import { once } from 'node:events'
import { CreateTableCommand, DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb'
import {
  CreateStreamCommand,
  DescribeStreamSummaryCommand,
  KinesisClient,
  PutRecordsCommand,
} from '@aws-sdk/client-kinesis'
import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand, S3Client } from '@aws-sdk/client-s3'
import {
  CreateQueueCommand,
  DeleteMessageBatchCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
  SQSClient,
} from '@aws-sdk/client-sqs'
import { NodeHttpHandler } from '@smithy/node-http-handler'
import kinesalite from 'kinesalite'
import { inBatches } from '../../../lib/stream/connectors/messages/batches.js'
import { waitFor } from '../../support/wait-for.js'

const configOf = (endpoint: string) => ({
  endpoint,
  region: 'us-east-1',
  credentials: { accessKeyId: 'local', secretAccessKey: 'local' },
})

/** The `aws` option of a connector, for an emulator. */
export const awsAt = (endpoint: string) => ({
  ...configOf(endpoint),
  credentials: { accessKeyId: () => 'local', secretAccessKey: () => 'local' },
})

const bodyOf = (record) =>
  typeof record === 'string' || record instanceof Uint8Array ? record : JSON.stringify(record)

/** Checkpoints a test job until something outside it has happened. */
export const checkpointUntil = (job, what: string, done: () => unknown) =>
  waitFor(what, async () => {
    await job.checkpoint()
    return done()
  })

/** Reads a source's first split from a position, as a restore would, up to the batch that `isLast` accepts. */
export async function batchesFrom(source, position, isLast, warnings = []) {
  const stopping = new AbortController()
  const task = { uid: 'uid', signal: stopping.signal, warn: (text) => warnings.push(text) }
  const batches = []
  try {
    const [split] = await source.splits(task)
    for await (const batch of source.read({ ...task, split, position, passOver() {} })) {
      batches.push(batch)
      if (isLast(batch)) break
    }
    return batches
  } finally {
    stopping.abort()
  }
}

export function s3At(endpoint: string) {
  const client = new S3Client({ ...configOf(endpoint), forcePathStyle: true })
  return {
    put: (Bucket, Key, Body) => client.send(new PutObjectCommand({ Bucket, Key, Body })),
    /** The text of each object, by its key. */
    async contents(Bucket, Prefix = '') {
      const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket, Prefix }))
      const read = async ({ Key }) => [
        Key,
        await (await client.send(new GetObjectCommand({ Bucket, Key }))).Body.transformToString(),
      ]
      return Object.fromEntries(await Promise.all(Contents.map(read)))
    },
  }
}

export async function createQueue(endpoint: string, name: string) {
  const client = new SQSClient({ ...configOf(endpoint), useQueueUrlAsEndpoint: false })
  const Attributes = name.endsWith('.fifo') ? { FifoQueue: 'true' } : {}
  const { QueueUrl } = await client.send(new CreateQueueCommand({ QueueName: name, Attributes }))
  return {
    url: QueueUrl,
    async send(records) {
      for (const batch of inBatches(records, 10)) {
        const Entries = batch.map((record, index) => ({ Id: String(index), MessageBody: bodyOf(record) }))
        await client.send(new SendMessageBatchCommand({ QueueUrl, Entries }))
      }
    },
    async counts() {
      const { Attributes } = await client.send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] }))
      return {
        visible: Number(Attributes.ApproximateNumberOfMessages),
        hidden: Number(Attributes.ApproximateNumberOfMessagesNotVisible),
      }
    },
    /** Takes every visible message. */
    async drain() {
      const records = []
      for (;;) {
        const { Messages = [] } = await client.send(new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10 }))
        if (Messages.length === 0) return records
        records.push(...Messages.map(({ Body }) => JSON.parse(Body)))
        const Entries = Messages.map(({ ReceiptHandle }, index) => ({ Id: String(index), ReceiptHandle }))
        await client.send(new DeleteMessageBatchCommand({ QueueUrl, Entries }))
      }
    },
  }
}

/** Its key is the string `id`. */
export async function createTable(endpoint: string, TableName: string) {
  const client = new DynamoDBClient(configOf(endpoint))
  await client.send(
    new CreateTableCommand({
      TableName,
      BillingMode: 'PAY_PER_REQUEST',
      KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
      AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
    }),
  )
  return {
    async items() {
      const items = []
      for await (const page of paginateScan({ client }, { TableName })) items.push(...page.Items)
      return items.sort((a, b) => a.id.S.localeCompare(b.id.S))
    },
  }
}

export async function startKinesis() {
  const server = kinesalite({ createStreamMs: 0, updateStreamMs: 0, shardLimit: 100 }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const endpoint = `http://127.0.0.1:${server.address().port}`
  const client = new KinesisClient({ ...configOf(endpoint), requestHandler: new NodeHttpHandler() })
  /** Sends a command that changes a stream, and waits for the change. */
  const change = async (command) => {
    await client.send(command)
    const describe = new DescribeStreamSummaryCommand({ StreamName: command.input.StreamName })
    await waitFor(
      'the stream',
      async () => (await client.send(describe)).StreamDescriptionSummary.StreamStatus === 'ACTIVE',
    )
  }
  return {
    endpoint,
    change,
    create: (StreamName, ShardCount) => change(new CreateStreamCommand({ StreamName, ShardCount })),
    async put(StreamName, records, keyOf = bodyOf) {
      for (const batch of inBatches(records, 500)) {
        const Records = batch.map((record) => ({ Data: Buffer.from(bodyOf(record)), PartitionKey: keyOf(record) }))
        await client.send(new PutRecordsCommand({ StreamName, Records }))
      }
    },
    stop() {
      server.closeAllConnections()
      return new Promise((resolve) => server.close(resolve))
    },
  }
}
