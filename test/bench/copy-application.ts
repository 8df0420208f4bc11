import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { type AttributeValue, BatchWriteItemCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb'
import { DynamoDb } from '../../infra/local/dynamodb.js'
import { listenOnLoopback } from '../../infra/local/loopback.js'
import { functionEnvironment, type Stack } from '../../infra/local/stack.js'
import { pack, unpack } from '../../lib/control/table/packed-json.js'
import { ranges, tableKeys } from '../../lib/control/table/table-keys.js'
import { applicationIdOf } from '../../lib/core/lifecycle/attempt.js'
import type { Attribute, Item, Table } from '../../lib/core/ports/table.js'
import { clientOptions } from '../../lib/platform/aws/client-options.js'
import { DynamoTable } from '../../lib/platform/aws/dynamo-table.js'

const BATCH_ITEMS = 25

function marshalled(value: Attribute): AttributeValue {
  if (typeof value === 'string') return { S: value }
  if (typeof value === 'number') return { N: String(value) }
  return typeof value === 'boolean' ? { BOOL: value } : { B: value }
}

/** Gives a function that makes the items of a finished application again, under another id. */
async function copierOf(table: Table, original: string): Promise<(id: string) => Item[]> {
  const [state, listed] = await Promise.all(
    [tableKeys.application, tableKeys.listed].map((key) => table.get(key(original))),
  )
  const [definition] = await table.query({ ...ranges.definitions(original), limit: 1 })
  if (!state || !listed || !definition) throw new Error(`The table lacks an item of ${original}.`)
  const body = JSON.stringify(unpack(state.body))
  return (id) => [
    { ...state, ...tableKeys.application(id), body: pack(JSON.parse(body.replaceAll(original, id))) },
    { ...definition, pk: id },
    { ...listed, ...tableKeys.listed(id), applicationId: id },
  ]
}

/**
 * Fills the table of a stopped cloud with copies of a finished application: its state, its definition and its entry
 * in the list. Running each one would take a process and most of a second. Resolves to the ids.
 */
export async function copyApplication(home: string, original: string, count: number): Promise<string[]> {
  const stack: Stack = JSON.parse(readFileSync('dist/local/stack.json', 'utf8'))
  const server = createServer((request, response) => database.handle(request, response))
  const endpoint = `http://127.0.0.1:${await listenOnLoopback(server, 0)}`
  const database = await DynamoDb.open(join(home, 'cloud/dynamodb'), endpoint)
  try {
    const environment = functionEnvironment(stack, endpoint)
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'
    const copy = await copierOf(new DynamoTable(environment), original)
    // As if from an earlier cluster, so that no later submission is given one of these ids.
    const ids = Array.from({ length: count }, (_, index) => applicationIdOf(1, index + 1))
    const requests = ids.flatMap(copy).map((item) => ({
      PutRequest: { Item: Object.fromEntries(Object.entries(item).map(([name, value]) => [name, marshalled(value)])) },
    }))
    const client = new DynamoDBClient(clientOptions(environment, 'DYNAMODB', 30_000))
    while (requests.length > 0) {
      const RequestItems = { [environment.MILLRACE_TABLE]: requests.splice(-BATCH_ITEMS) }
      await client.send(new BatchWriteItemCommand({ RequestItems }))
    }
    return ids
  } finally {
    server.close()
    server.closeAllConnections()
    await database.close()
  }
}
