import { BatchWriteItemCommand, DescribeTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb'
import { mockClient } from 'aws-sdk-client-mock'
import { elements } from 'millrace'
import { dynamoDbSink } from 'millrace/dynamodb'
import { runJob } from 'millrace/testing'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startEmulators } from '../../support/emulators.js'
import { numbers } from './scratch.js'
import { awsAt, createTable } from './services.js'

let emulators

beforeAll(async () => {
  emulators = await startEmulators()
  await createTable(emulators.endpoint, 'refusing')
})

afterAll(() => emulators.stop())

const write = (records, options) =>
  runJob((env) => env.from(elements(records)).to(dynamoDbSink({ aws: awsAt(emulators.endpoint), ...options })))

test("a key's last record stays", async () => {
  const table = await createTable(emulators.endpoint, 'latest')
  await write(numbers(1000), { table: 'latest', item: (n) => ({ id: `k${n % 50}`, n }) })
  expect((await table.items()).map(({ n }) => Number(n.N)).sort()).toEqual(numbers(50, 950))
})

test('with a version, an older record never replaces a newer one', async () => {
  const table = await createTable(emulators.endpoint, 'versioned')
  await write(
    [
      { id: 'a', v: 5 },
      { id: 'a', v: 4 },
      { id: 'b', v: 1 },
    ],
    { table: 'versioned', version: 'v' },
  )
  await write(
    [
      { id: 'a', v: 3 },
      { id: 'b', v: 2 },
    ],
    { table: 'versioned', version: 'v' },
  )
  expect((await table.items()).map(({ v }) => v.N)).toEqual(['5', '2'])
})

test('values keep their kind', async () => {
  const table = await createTable(emulators.endpoint, 'kinds')
  await write(
    [
      {
        id: 'a',
        at: new Date(0),
        big: 2n ** 64n,
        none: undefined,
        list: new Set([null, true]),
        map: new Map([[1, Uint8Array.of(7)]]),
      },
    ],
    { table: 'kinds' },
  )
  expect(await table.items()).toEqual([
    {
      id: { S: 'a' },
      at: { S: '1970-01-01T00:00:00.000Z' },
      big: { N: '18446744073709551616' },
      list: { L: [{ NULL: true }, { BOOL: true }] },
      map: { M: { 1: { B: Uint8Array.of(7) } } },
    },
  ])
})

test.each([
  [{ id: 1 }, 'needs "id" as text'],
  [{ id: 'a', deep: [{ n: Number.NaN }] }, 'cannot store NaN, which is in deep[0].n'],
  [{ id: 'a', text: 'x'.repeat(410_000) }, 'at most 409,600'],
  ['text', 'must be an object'],
])('a record that cannot be an item is named (%#)', async (record, message) => {
  await expect(write([record], { table: 'refusing' })).rejects.toThrow(message)
})

test('a missing table is named', () =>
  expect(write([], { table: 'absent' })).rejects.toThrow('Cannot find DynamoDB table absent'))

test('throttled and unprocessed items are sent again', async () => {
  const dynamoDb = mockClient(DynamoDBClient)
  onTestFinished(() => dynamoDb.restore())
  dynamoDb.on(DescribeTableCommand).resolves({ Table: { KeySchema: [{ AttributeName: 'id' }] } })
  dynamoDb
    .on(BatchWriteItemCommand)
    .rejectsOnce({ name: 'ProvisionedThroughputExceededException' })
    .resolvesOnce({ UnprocessedItems: { mocked: [{ PutRequest: { Item: { id: { S: 'b' } } } }] } })
    .resolves({})
  await write([{ id: 'a' }, { id: 'b' }], { table: 'mocked' })
  const sent = dynamoDb.commandCalls(BatchWriteItemCommand).map(({ args }) => args[0].input.RequestItems.mocked)
  expect(sent.map((batch) => batch.map(({ PutRequest }) => PutRequest.Item.id.S).join(''))).toEqual(['ab', 'ab', 'b'])
})
