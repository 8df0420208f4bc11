import { mkdtemp, rm } from 'node:fs/promises'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DynamoDB } from '@aws-sdk/client-dynamodb'
import { S3 } from '@aws-sdk/client-s3'
import { SQS } from '@aws-sdk/client-sqs'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { type Emulators, startEmulators } from '../support/emulators.js'
import { rawRequest } from '../support/raw-request.js'
import { waitFor } from '../support/wait-for.js'

function clientsOf({ clientConfig, environment }: Emulators) {
  return {
    dynamo: new DynamoDB(clientConfig),
    sqs: new SQS(clientConfig),
    s3: new S3(clientConfig),
    TableName: environment.MILLRACE_TABLE,
    Bucket: environment.MILLRACE_BUCKET,
    QueueUrl: environment.MILLRACE_EVENTS_QUEUE_URL,
  }
}

const key = (name: string) => ({ pk: { S: name }, sk: { S: 'item' } })

let emulators: Emulators
beforeAll(async () => {
  emulators = await startEmulators()
})
afterAll(() => emulators.stop())

test('items, objects and messages survive a restart, and a message that was in hand is visible again', async () => {
  const directory = await mkdtemp(join(tmpdir(), 'millrace-restart-'))
  onTestFinished(() => rm(directory, { recursive: true }))
  const first = await startEmulators(directory)
  const before = clientsOf(first)
  await before.dynamo.putItem({ TableName: before.TableName, Item: key('kept') })
  await before.s3.putObject({ Bucket: before.Bucket, Key: 'a/b', Body: 'bytes' })
  await before.sqs.sendMessage({ QueueUrl: before.QueueUrl, MessageBody: 'event' })
  expect((await before.sqs.receiveMessage({ QueueUrl: before.QueueUrl })).Messages).toHaveLength(1)
  const QueueName = `${first.environment.MILLRACE_INBOX_PREFIX}container`
  const inbox = await before.sqs.createQueue({ QueueName })
  await before.sqs.sendMessage({ QueueUrl: inbox.QueueUrl, MessageBody: 'for a worker that ends with the cloud' })
  await first.stop()

  const second = await startEmulators(directory)
  onTestFinished(() => second.stop())
  const { dynamo, s3, sqs, TableName, Bucket, QueueUrl } = clientsOf(second)
  expect((await dynamo.getItem({ TableName, Key: key('kept') })).Item).toEqual(key('kept'))
  expect(await (await s3.getObject({ Bucket, Key: 'a/b' })).Body?.transformToString()).toBe('bytes')
  expect((await sqs.receiveMessage({ QueueUrl })).Messages).toMatchObject([{ Body: 'event' }])
  expect(second.requests).toEqual({ 'dynamodb:GetItem': 1, 's3:GET': 1, 'sqs:ReceiveMessage': 1 })
  expect((await sqs.receiveMessage({ QueueUrl: inbox.QueueUrl })).Messages ?? []).toEqual([])
})

test('a delayed message wakes a long poll', async () => {
  const { sqs } = clientsOf(emulators)
  const { QueueUrl } = await sqs.createQueue({ QueueName: 'delayed' })
  await sqs.sendMessage({ QueueUrl, MessageBody: 'timer', DelaySeconds: 1 })
  expect((await sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 20 })).Messages).toMatchObject([{ Body: 'timer' }])
})

test('an abandoned long poll hides no message', async () => {
  const { sqs } = clientsOf(emulators)
  const { QueueUrl } = await sqs.createQueue({ QueueName: 'abandoned', Attributes: { VisibilityTimeout: '3600' } })
  const polls = emulators.requests['sqs:ReceiveMessage'] ?? 0
  const abort = new AbortController()
  const poll = sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 20 }, { abortSignal: abort.signal })
  await waitFor('the poll to arrive', () => emulators.requests['sqs:ReceiveMessage'] === polls + 1)
  abort.abort()
  await expect(poll).rejects.toThrow(/abort/i)
  await sqs.getQueueUrl({ QueueName: 'abandoned' })

  await sqs.sendMessage({ QueueUrl, MessageBody: 'next' })
  expect((await sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 5 })).Messages).toMatchObject([{ Body: 'next' }])
})

test('a client that dies in mid-request leaves the services up', async () => {
  const { hostname, port } = new URL(emulators.endpoint)
  const socket = connect(Number(port), hostname)
  socket.write('POST / HTTP/1.1\r\nHost: localhost\r\nX-Amz-Target: DynamoDB_20120810.ListTables\r\n')
  socket.write('Content-Length: 100\r\n\r\n{')
  await waitFor('the request to arrive', () => emulators.requests['dynamodb:ListTables'])
  socket.destroy()

  const { dynamo, TableName } = clientsOf(emulators)
  expect((await dynamo.listTables({})).TableNames).toEqual([TableName])
})

test('only items past their time to live are deleted', async () => {
  const { dynamo, TableName } = clientsOf(emulators)
  await dynamo.putItem({ TableName, Item: { ...key('old'), expiresAt: { N: '999' } } })
  await dynamo.putItem({ TableName, Item: { ...key('young'), expiresAt: { N: '1001' } } })
  await dynamo.putItem({ TableName, Item: key('lasting') })
  await emulators.deleteExpiredItems(1_000_000)
  expect((await dynamo.scan({ TableName })).Items?.map((item) => item.pk?.S).sort()).toEqual(['lasting', 'young'])
})

test.each([
  [{}, 200],
  [{ origin: 'https://example.com' }, 403],
  [{ 'sec-fetch-site': 'cross-site' }, 403],
  [{ host: 'example.com' }, 403],
  [{ host: 'localhost.example.com' }, 403],
])('a request with the headers %j gets %i', async (headers, status) => {
  for (const endpoint of [emulators.endpoint, emulators.environment.AWS_ENDPOINT_URL_S3]) {
    expect((await rawRequest(endpoint, { headers })).status).toBe(status)
  }
})
