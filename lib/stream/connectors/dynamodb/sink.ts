import { BatchWriteItemCommand, DescribeTableCommand, DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb'
import { InputError } from '../../../core/protocol/failure.js'
import type { Sink } from '../../engine/api/sink.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { preview } from '../../failure.js'
import { clientConfig } from '../aws/client-config.js'
import { explainAwsError } from '../aws/errors.js'
import { type AwsOptions, checkAwsOptions } from '../aws/options.js'
import { sendUntilAccepted } from '../aws/retry-entries.js'
import { inParallel } from '../in-parallel.js'
import { inBatches } from '../messages/batches.js'
import { BatchingWriter } from '../messages/batching-writer.js'
import { checkBytes } from '../messages/encoding.js'
import { checkFunctions, checkOptions, requiredText } from '../options.js'
import { taskResource } from '../task-resource.js'
import { type AttributeMap, itemBytes, toItem } from './attributes.js'

const BATCH_ITEMS = 25
const ITEM_BYTES = 400 * 1024
const MAX_BUFFERED = 400
const TYPE_NAMES = { S: 'text that is not empty', N: 'a number', B: 'bytes' }

export interface DynamoDbSinkOptions<T> {
  /** A name or an ARN. */
  table: string
  /** The item for a record, key included. By default the record itself. */
  item?: (record: T) => object
  /** A number attribute. An item then replaces only one whose version is no higher, at one request for each. */
  version?: string
  aws?: AwsOptions
}

interface Attribute {
  name: string
  type: keyof typeof TYPE_NAMES
}

interface Entry {
  item: AttributeMap
  key: string
  version: number
  bytes: number
}

/** One subtask's view of the table. */
class Table {
  private readonly label: string

  constructor(
    private readonly name: string,
    private readonly client: DynamoDBClient,
    private readonly context: TaskContext,
  ) {
    this.label = `DynamoDB table ${name}`
  }

  async keyAttributes(): Promise<Attribute[]> {
    const { Table: table } = await this.client
      .send(new DescribeTableCommand({ TableName: this.name }))
      .catch((error: unknown) => {
        throw explainAwsError(error, this.label)
      })
    return (table?.KeySchema ?? []).map(({ AttributeName: name = '' }) => ({
      name,
      type: table?.AttributeDefinitions?.find((each) => each.AttributeName === name)?.AttributeType ?? 'S',
    }))
  }

  put(items: AttributeMap[]): Promise<void> {
    return inParallel(inBatches(items, BATCH_ITEMS), (batch) =>
      sendUntilAccepted(batch, this.label, this.context, async (left) => {
        const RequestItems = { [this.name]: left.map((item) => ({ PutRequest: { Item: item } })) }
        const { UnprocessedItems = {} } = await this.client.send(new BatchWriteItemCommand({ RequestItems }))
        const entries = Object.values(UnprocessedItems).flatMap((requests) =>
          requests.map((each) => each.PutRequest?.Item as AttributeMap),
        )
        return { entries, reason: 'too little write capacity' }
      }),
    )
  }

  putUnlessOlder(items: AttributeMap[], version: string): Promise<void> {
    return inParallel(items, (item) =>
      sendUntilAccepted([item], this.label, this.context, async () => {
        const command = new PutItemCommand({
          TableName: this.name,
          Item: item,
          ConditionExpression: 'attribute_not_exists(#version) OR #version <= :version',
          ExpressionAttributeNames: { '#version': version },
          ExpressionAttributeValues: { ':version': { N: item[version]?.N as string } },
        })
        await this.client.send(command).catch((error: Error) => {
          if (error.name !== 'ConditionalCheckFailedException') throw error
        })
        return { entries: [], reason: undefined }
      }),
    )
  }
}

function valueOfAttribute(item: AttributeMap, { name, type }: Attribute): string {
  const value = item[name]?.[type]
  if (value?.length) return String(value)
  throw new InputError(`Every item needs "${name}" as ${TYPE_NAMES[type]}, but one has ${preview(item[name])}.`)
}

/** A request may name a key only once, and only a key's last item would stay anyway. */
function latestOfEachKey(entries: Entry[]): AttributeMap[] {
  const latest = new Map<string, Entry>()
  for (const entry of entries) {
    if (entry.version >= (latest.get(entry.key) ?? entry).version) latest.set(entry.key, entry)
  }
  return [...latest.values()].map(({ item }) => item)
}

/**
 * Puts each record as an item, in place of any with the same key, so that writing it again changes nothing. Records of
 * one key must reach one subtask, as they do after `keyBy`.
 *
 * @example
 * counts.to(dynamoDbSink({ table: 'visits', item: ({ key, start, value }) => ({ user: key, start, count: value }) }))
 */
export function dynamoDbSink<T = object>(options: DynamoDbSinkOptions<T>): Sink<T> {
  checkOptions(options, ['table', 'item', 'version', 'aws'], 'dynamoDbSink')
  checkFunctions(options, ['item'])
  checkAwsOptions(options.aws)
  const name = requiredText(options.table, 'table')
  const version = options.version === undefined ? undefined : requiredText(options.version, 'version')
  const clientFor = taskResource(
    () => new DynamoDBClient(clientConfig('DYNAMODB', options.aws)),
    (client) => client.destroy(),
  )
  return {
    name: 'dynamodb',
    async open(context) {
      const table = new Table(name, clientFor(context), context)
      const key = await table.keyAttributes()
      return new BatchingWriter<T, Entry>({
        maxBuffered: MAX_BUFFERED,
        toEntry(record) {
          const fields: unknown = options.item ? options.item(record) : record
          if (typeof fields !== 'object' || fields === null || Array.isArray(fields)) {
            throw new InputError(`An item must be an object, not ${preview(fields)}. Give the sink an item function.`)
          }
          const item = toItem(fields)
          return {
            item,
            key: JSON.stringify(key.map((attribute) => valueOfAttribute(item, attribute))),
            version: version === undefined ? 0 : Number(valueOfAttribute(item, { name: version, type: 'N' })),
            bytes: checkBytes(itemBytes(item), ITEM_BYTES, 'DynamoDB'),
          }
        },
        send(entries) {
          const items = latestOfEachKey(entries)
          return version === undefined ? table.put(items) : table.putUnlessOlder(items, version)
        },
      })
    },
  }
}
