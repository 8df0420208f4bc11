import {
  type AttributeValue,
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  UpdateItemCommand,
} from '@aws-sdk/client-dynamodb'
import type { Attribute, Condition, Item, Key, Query, Table } from '../../core/ports/table.js'
import { required, type Variables } from '../../core/settings/variables.js'
import { inBatches } from './batches.js'
import { clientOptions } from './client-options.js'
import { unless } from './service-error.js'

const ITEM_LIMIT_BYTES = 400 * 1024

type Marshalled = Record<string, AttributeValue>

function marshallValue(value: Attribute): AttributeValue {
  if (typeof value === 'string') return { S: value }
  if (typeof value === 'number') return { N: String(value) }
  return typeof value === 'boolean' ? { BOOL: value } : { B: value }
}

const marshall = (item: Record<string, Attribute>): Marshalled =>
  Object.fromEntries(Object.entries(item).map(([name, value]) => [name, marshallValue(value)]))

const marshallKey = ({ pk, sk }: Key): Marshalled => marshall({ pk, sk })

const unmarshall = (item: Marshalled): Item =>
  Object.fromEntries(
    Object.entries(item).map(([name, { S, N, BOOL, B }]) => [name, S ?? BOOL ?? B ?? Number(N)]),
  ) as Item

/** The emulator counts characters where DynamoDB counts bytes, so it would let through what fails in the cloud. */
function checkSize({ pk, sk }: Key, attributes: Record<string, Attribute | undefined>): void {
  let bytes = 0
  for (const [name, value] of Object.entries(attributes)) {
    bytes += name.length + (value instanceof Uint8Array ? value.length : Buffer.byteLength(String(value)))
  }
  if (bytes > ITEM_LIMIT_BYTES)
    throw new Error(`Item ${pk} ${sk} has ${bytes} bytes; the limit is ${ITEM_LIMIT_BYTES}.`)
}

/** Collects the placeholders of one request's expressions. */
class Placeholders {
  private readonly names: Record<string, string> = {}
  private readonly values: Marshalled = {}

  name(name: string): string {
    this.names[`#${name}`] = name
    return `#${name}`
  }

  value(value: Attribute): string {
    const placeholder = `:v${Object.keys(this.values).length}`
    this.values[placeholder] = marshallValue(value)
    return placeholder
  }

  condition(condition: Condition): string | undefined {
    const clauses = Object.entries(condition).map(([name, allowed]) => {
      const tests = (Array.isArray(allowed) ? allowed : [allowed]).map((value) =>
        value === undefined ? `attribute_not_exists(${this.name(name)})` : `${this.name(name)} = ${this.value(value)}`,
      )
      return tests.length > 1 ? `(${tests.join(' OR ')})` : tests[0]
    })
    return clauses.join(' AND ') || undefined
  }

  /** DynamoDB refuses empty maps. */
  used(): { ExpressionAttributeNames?: Record<string, string>; ExpressionAttributeValues?: Marshalled } {
    return {
      ExpressionAttributeNames: Object.keys(this.names).length > 0 ? this.names : undefined,
      ExpressionAttributeValues: Object.keys(this.values).length > 0 ? this.values : undefined,
    }
  }
}

const held = async (write: Promise<unknown>): Promise<boolean> =>
  (await unless(['ConditionalCheckFailedException'], write)) !== undefined

export class DynamoTable implements Table {
  private readonly client: DynamoDBClient
  private readonly name: string

  constructor(environment: Variables) {
    this.client = new DynamoDBClient(clientOptions(environment, 'DYNAMODB', 5000))
    this.name = required(environment, 'MILLRACE_TABLE')
  }

  async get(key: Key): Promise<Item | undefined> {
    const command = new GetItemCommand({ TableName: this.name, Key: marshallKey(key), ConsistentRead: true })
    const { Item: item } = await this.client.send(command)
    return item && unmarshall(item)
  }

  async getMany(keys: Key[]): Promise<Item[]> {
    const items: Item[] = []
    await inBatches(keys.map(marshallKey), 100, 'read items', async (Keys) => {
      const command = new BatchGetItemCommand({ RequestItems: { [this.name]: { Keys, ConsistentRead: true } } })
      const { Responses, UnprocessedKeys } = await this.client.send(command)
      items.push(...(Responses?.[this.name] ?? []).map(unmarshall))
      return UnprocessedKeys?.[this.name]?.Keys ?? []
    })
    return items
  }

  async query({ pk, prefix, after, descending, limit }: Query): Promise<Item[]> {
    const items: Item[] = []
    let start = after === undefined ? undefined : marshallKey({ pk, sk: after })
    do {
      const page = await this.client.send(
        new QueryCommand({
          TableName: this.name,
          KeyConditionExpression: 'pk = :pk AND begins_with(sk, :prefix)',
          ExpressionAttributeValues: marshall({ ':pk': pk, ':prefix': prefix }),
          ExclusiveStartKey: start,
          ScanIndexForward: !descending,
          Limit: limit - items.length,
          ConsistentRead: true,
        }),
      )
      items.push(...(page.Items ?? []).map(unmarshall))
      start = page.LastEvaluatedKey
    } while (start && items.length < limit)
    return items
  }

  async put(item: Item, condition: Condition = {}): Promise<boolean> {
    checkSize(item, item)
    const placeholders = new Placeholders()
    const input = { TableName: this.name, Item: marshall(item), ConditionExpression: placeholders.condition(condition) }
    return held(this.client.send(new PutItemCommand({ ...input, ...placeholders.used() })))
  }

  async update(key: Key, changes: Record<string, Attribute | undefined>, condition: Condition = {}): Promise<boolean> {
    checkSize(key, changes)
    const placeholders = new Placeholders()
    const set: string[] = []
    const remove: string[] = []
    for (const [name, value] of Object.entries(changes)) {
      if (value === undefined) remove.push(placeholders.name(name))
      else set.push(`${placeholders.name(name)} = ${placeholders.value(value)}`)
    }
    const clauses = [set.length > 0 ? `SET ${set}` : '', remove.length > 0 ? `REMOVE ${remove}` : '']
    const input = {
      TableName: this.name,
      Key: marshallKey(key),
      UpdateExpression: clauses.join(' ').trim(),
      ConditionExpression: placeholders.condition(condition),
    }
    return held(this.client.send(new UpdateItemCommand({ ...input, ...placeholders.used() })))
  }

  async increment(key: Key, counter: string, initial: Record<string, Attribute>): Promise<Item> {
    const placeholders = new Placeholders()
    const orElse = (name: string, value: Attribute): string =>
      `${placeholders.name(name)} = if_not_exists(${placeholders.name(name)}, ${placeholders.value(value)})`
    const set = [
      `${orElse(counter, 0)} + ${placeholders.value(1)}`,
      ...Object.entries(initial).map(([name, value]) => orElse(name, value)),
    ]
    const input = {
      TableName: this.name,
      Key: marshallKey(key),
      UpdateExpression: `SET ${set}`,
      ...placeholders.used(),
    }
    const { Attributes } = await this.client.send(new UpdateItemCommand({ ...input, ReturnValues: 'ALL_NEW' }))
    return unmarshall(Attributes ?? {})
  }

  async delete(key: Key, condition: Condition = {}): Promise<boolean> {
    const placeholders = new Placeholders()
    const input = {
      TableName: this.name,
      Key: marshallKey(key),
      ConditionExpression: placeholders.condition(condition),
    }
    return held(this.client.send(new DeleteItemCommand({ ...input, ...placeholders.used() })))
  }

  deleteMany(keys: Key[]): Promise<void> {
    return inBatches(keys.map(marshallKey), 25, 'delete items', async (batch) => {
      const RequestItems = { [this.name]: batch.map((Key) => ({ DeleteRequest: { Key } })) }
      const { UnprocessedItems } = await this.client.send(new BatchWriteItemCommand({ RequestItems }))
      return (UnprocessedItems?.[this.name] ?? []).map(({ DeleteRequest }) => DeleteRequest?.Key ?? {})
    })
  }
}
