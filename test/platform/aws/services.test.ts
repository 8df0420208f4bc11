import { randomBytes } from 'node:crypto'
import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DynamoDBClient,
  PutItemCommand,
  QueryCommand,
} from '@aws-sdk/client-dynamodb'
import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectsCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs'
import { mockClient } from 'aws-sdk-client-mock'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import type { Ports } from '../../../lib/core/ports/control.js'
import { NoInboxError } from '../../../lib/core/ports/worker.js'
import { createPorts } from '../../../lib/platform/aws/ports.js'
import { type Emulators, startEmulators } from '../../support/emulators.js'

let emulators: Emulators
let ports: Ports
beforeAll(async () => {
  emulators = await startEmulators()
  ports = createPorts(emulators.environment)
})
afterAll(() => emulators.stop())

const named = (name: string) => Object.assign(new Error(name), { name })

function restoredAfterTest<Mock extends { restore(): void }>(mock: Mock) {
  onTestFinished(() => mock.restore())
  return mock
}

async function list(prefix: string, after?: string) {
  const keys = []
  for await (const key of ports.objects.list(prefix, after)) keys.push(key)
  return keys
}

describe('the table', () => {
  const key = { pk: 'p', sk: 's' }

  test('keeps each type, and writes only if the condition holds', async () => {
    const { table } = ports
    const item = { ...key, text: '', count: 0, flag: false, bytes: new Uint8Array([1]) }
    expect(await table.put(item, { pk: undefined })).toBe(true)
    expect(await table.put(item, { pk: undefined })).toBe(false)
    expect(await table.get(key)).toEqual(item)
    expect(await table.update(key, { count: 1, text: undefined }, { flag: false, count: [undefined, 0] })).toBe(true)
    expect(await table.delete(key, { count: 0 })).toBe(false)
    expect(await table.increment(key, 'count', { flag: true, since: 5 })).toEqual({
      ...item,
      text: undefined,
      count: 2,
      since: 5,
    })
  })

  test('reads and deletes more than a batch holds', async () => {
    const keys = Array.from({ length: 105 }, (_, index) => ({ pk: 'many', sk: `n${1000 + index}` }))
    for (const each of keys) await ports.table.put(each)
    expect(await ports.table.getMany(keys)).toHaveLength(105)
    await ports.table.deleteMany(keys.slice(3))
    expect(await ports.table.query({ pk: 'many', prefix: 'n', after: 'n1002', descending: true, limit: 9 })).toEqual([
      keys[1],
      keys[0],
    ])
  })

  test('measures an item in bytes', async () => {
    await expect(ports.table.put({ ...key, text: '鯨'.repeat(150_000) })).rejects.toThrow('the limit is 409600')
  })

  test('goes on after an empty page, and asks again for what was left unprocessed', async () => {
    const name = String(emulators.environment.MILLRACE_TABLE)
    const Key = { pk: { S: 'p' }, sk: { S: 's' } }
    const mock = restoredAfterTest(mockClient(DynamoDBClient))
    mock
      .on(QueryCommand)
      .resolvesOnce({ Items: [], LastEvaluatedKey: Key })
      .resolves({ Items: [Key] })
    mock
      .on(BatchGetItemCommand)
      .resolvesOnce({ UnprocessedKeys: { [name]: { Keys: [Key] } } })
      .resolves({ Responses: { [name]: [Key] } })
    mock.on(BatchWriteItemCommand).resolves({ UnprocessedItems: { [name]: [{ DeleteRequest: { Key } }] } })
    expect(await ports.table.query({ pk: 'p', prefix: 's', limit: 1 })).toEqual([key])
    expect(await ports.table.getMany([key])).toEqual([key])
    await expect(ports.table.deleteMany([key])).rejects.toThrow('1 left after 8 tries')
  })

  test('does not take a throttled write for a failed condition', async () => {
    restoredAfterTest(mockClient(DynamoDBClient)).on(PutItemCommand).rejects(named('ThrottlingException'))
    await expect(ports.table.put(key, { pk: undefined })).rejects.toThrow('ThrottlingException')
  })
})

describe('the bucket', () => {
  test('copies an object whatever its key, and says when there is none', async () => {
    const { objects } = ports
    const from = 'copied/a b+c%20?#é'
    await objects.put(from, new Uint8Array([1, 2]))
    expect(await objects.copy(from, 'copied/to')).toBe(true)
    expect(await objects.copy('copied/missing', 'copied/to')).toBe(false)
    await objects.delete([from])
    expect(await objects.get('copied/to')).toEqual(new Uint8Array([1, 2]))
  })

  test('creates once, and gives the bytes of a range that exist', async () => {
    const { objects } = ports
    expect(await objects.get('small')).toBeUndefined()
    expect(await objects.putIfAbsent('small', new Uint8Array([1, 2, 3]))).toBe(true)
    expect(await objects.putIfAbsent('small', new Uint8Array([9]))).toBe(false)
    const read = async (offset: number, length: number) => [
      ...((await objects.get('small', { offset, length })) ?? [-1]),
    ]
    expect([await read(1, 1), await read(1, 9), await read(1, 0), await read(5, 1)]).toEqual([[2], [2, 3], [], []])
  })

  test('has the SDK sign the ranges of an object once, and tells when it has gone', async () => {
    const key = 'ranged/ä +%'
    await ports.objects.put(key, Uint8Array.of(1, 2, 3))
    const send = vi.spyOn(S3Client.prototype, 'send')
    onTestFinished(() => send.mockRestore())
    const read = (offset: number) => ports.objects.get(key, { offset, length: 1 })
    expect(await Promise.all([0, 1, 2].map(read))).toEqual([1, 2, 3].map((byte) => Uint8Array.of(byte)))
    expect(send).toHaveBeenCalledTimes(1)
    await ports.objects.delete([key])
    expect(await read(0)).toBeUndefined()
  })

  test('stores an object too large for one request, and an empty one', async () => {
    const bytes = randomBytes(21 * 1024 * 1024)
    await Promise.all([ports.objects.put('sized/large', bytes), ports.objects.put('sized/nothing', new Uint8Array())])
    expect(bytes.equals((await ports.objects.get('sized/large')) ?? new Uint8Array())).toBe(true)
    expect(await list('sized/', 'sized/large')).toEqual(['sized/nothing'])
    await ports.objects.delete(await list('sized/'))
    expect(await list('sized/')).toEqual([])
  })

  test('follows pages, repeats a racing create and a partly failed delete, and abandons a broken upload', async () => {
    const mock = restoredAfterTest(mockClient(S3Client))
    mock
      .on(ListObjectsV2Command)
      .resolvesOnce({ Contents: [{ Key: 'a' }], NextContinuationToken: 't' })
      .resolves({ Contents: [{ Key: 'b' }] })
    mock.on(PutObjectCommand).rejectsOnce(named('ConditionalRequestConflict')).rejects(named('PreconditionFailed'))
    mock
      .on(DeleteObjectsCommand)
      .resolvesOnce({ Errors: [{ Key: 'b' }] })
      .resolves({})
    mock.on(CreateMultipartUploadCommand).resolves({ UploadId: 'u' })
    mock.on(UploadPartCommand).rejects(named('SlowDown'))
    mock.on(AbortMultipartUploadCommand).resolves({})
    expect(await list('')).toEqual(['a', 'b'])
    expect(await ports.objects.putIfAbsent('a', new Uint8Array())).toBe(false)
    await ports.objects.delete(['a', 'b'])
    expect(mock.commandCalls(DeleteObjectsCommand)[1]?.args[0].input.Delete?.Objects).toEqual([{ Key: 'b' }])
    await expect(ports.objects.put('a', new Uint8Array(21 * 1024 * 1024))).rejects.toThrow('SlowDown')
    expect(mock.commandCalls(AbortMultipartUploadCommand)).toHaveLength(1)
  })
})

describe('the queues', () => {
  test('an inbox carries any text, and refuses what comes after its deletion', async () => {
    const { inboxes } = ports
    const message = { version: 1, type: 'frames', jobId: '\uffff\ud800\0', epoch: 1, payload: { base64: '' } } as const
    await inboxes.create('c1')
    await inboxes.create('c1')
    await inboxes.send('c1', message)
    expect(await inboxes.receive('c1', new AbortController().signal)).toEqual([message])
    // The worker is the one to refuse it, or the messages beside it would be lost as a failed poll.
    await inboxes.send('c1', { ...message, version: 2 })
    expect(await inboxes.receive('c1', new AbortController().signal)).toEqual([{ ...message, version: 2 }])
    expect(await inboxes.receive('c1', AbortSignal.timeout(20))).toEqual([])
    await inboxes.delete('c1')
    await inboxes.delete('c1')
    await expect(inboxes.send('c1', message)).rejects.toThrow(NoInboxError)
    await expect(inboxes.receive('c1', new AbortController().signal)).rejects.toThrow()
  })

  test('a timer is rounded up to whole seconds, within what SQS allows', async () => {
    const mock = restoredAfterTest(mockClient(SQSClient))
    for (const delayMs of [-5000, 1, 3_600_000]) await ports.events.send('tick', delayMs)
    expect(mock.commandCalls(SendMessageCommand).map(({ args }) => args[0].input.DelaySeconds)).toEqual([0, 1, 900])
  })
})
