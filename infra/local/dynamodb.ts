import { once } from 'node:events'
import { rm } from 'node:fs/promises'
import { request as httpRequest, type IncomingMessage, type Server, type ServerResponse } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { ClassicLevel } from 'classic-level'
import dynalite from 'dynalite'
import stores from 'dynalite/db/index.js'
import { DiskRoom } from './disk-room.js'
import { listenOnLoopback } from './loopback.js'
import type { TableDefinition } from './stack.js'

type Item = Record<string, unknown>

/** DynamoDB, by dynalite. Its own server never listens: the gateway hands it requests. */
export class DynamoDb {
  #server: Server

  /** dynalite meets a damaged database with an uncaught exception, so it is tried here first. */
  static async open(directory: string, endpoint: string, room: DiskRoom = new DiskRoom(directory)): Promise<DynamoDb> {
    const database = new ClassicLevel(directory)
    await database.open()
    await database.close()
    return new DynamoDb(directory, endpoint, room)
  }

  private constructor(
    private readonly directory: string,
    private readonly endpoint: string,
    private readonly room: DiskRoom,
  ) {
    this.#server = this.#open()
  }

  handle(request: IncomingMessage, response: ServerResponse): void {
    this.#server.emit('request', request, response)
    // dynalite rethrows a request's error, so a client killed in mid-request would take the whole cloud with it.
    request.removeAllListeners('error')
  }

  async ensureTables(tables: TableDefinition[]): Promise<void> {
    const statuses = await Promise.all(tables.map((table) => this.#status(table)))
    if (statuses.length > 0 && statuses.every((status) => status === 'CREATING')) {
      // A crash between creation and activation leaves a table unusable for good. It never held an item.
      await this.close()
      await rm(this.directory, { recursive: true })
      this.#server = this.#open()
      return this.ensureTables(tables)
    }
    for (const table of tables.filter((_, index) => statuses[index] === undefined)) {
      await this.#call('CreateTable', table.creation)
      while ((await this.#status(table)) !== 'ACTIVE') await sleep(1)
    }
  }

  /** dynalite has no time to live, so this does what DynamoDB would do in the background. */
  async deleteExpired({ creation, timeToLiveAttribute }: TableDefinition, nowMs: number): Promise<void> {
    if (timeToLiveAttribute === undefined) return
    const expired = {
      TableName: creation.TableName,
      ExpressionAttributeNames: { '#expiry': timeToLiveAttribute },
      ExpressionAttributeValues: { ':now': { N: String(Math.floor(nowMs / 1000)) } },
    }
    let start: Item | undefined
    do {
      const page = await this.#call<{ Items: Item[]; LastEvaluatedKey?: Item }>('Scan', {
        ...expired,
        FilterExpression: '#expiry < :now',
        ExclusiveStartKey: start,
      })
      for (const item of page?.Items ?? []) {
        const Key = Object.fromEntries(creation.KeySchema.map(({ AttributeName: name }) => [name, item[name]]))
        const deletion = { ...expired, Key, ConditionExpression: '#expiry < :now' }
        await this.#call('DeleteItem', deletion, 'ConditionalCheckFailedException')
      }
      start = page?.LastEvaluatedKey
    } while (start)
  }

  /** dynalite closes its database only when a listening server closes. */
  async close(): Promise<void> {
    await listenOnLoopback(this.#server, 0)
    await new Promise((resolve) => this.#server.close(resolve))
  }

  /** dynalite meets a failed write with an uncaught exception too, and shows its database only as it makes it. */
  #open(): Server {
    const { create } = stores
    stores.create = (options) => {
      const store = create(options)
      for (const method of ['_put', '_del', '_batch'] as const) {
        const write = store.db[method].bind(store.db)
        store.db[method] = async (...args) => this.room.guard(() => write(...args))
      }
      return store
    }
    try {
      return dynalite({ path: this.directory, createTableMs: 0 })
    } finally {
      stores.create = create
    }
  }

  async #status({ creation: { TableName } }: TableDefinition): Promise<string | undefined> {
    type Description = { Table: { TableStatus: string } }
    const description = await this.#call<Description>('DescribeTable', { TableName }, 'ResourceNotFoundException')
    return description?.Table.TableStatus
  }

  /** Resolves to undefined on the expected error. The SDK would add its whole load time to every start. */
  async #call<Output>(action: string, input: object, expectedError?: string): Promise<Output | undefined> {
    const headers = {
      'content-type': 'application/x-amz-json-1.0',
      'x-amz-target': `DynamoDB_20120810.${action}`,
      'x-amz-date': '20000101T000000Z',
      authorization: 'AWS4-HMAC-SHA256 Credential=local, SignedHeaders=host, Signature=local',
    }
    const request = httpRequest(this.endpoint, { method: 'POST', headers }).end(JSON.stringify(input))
    const [response] = (await once(request, 'response')) as [IncomingMessage]
    const body = (await json(response)) as Output & { __type?: string }
    if (response.statusCode === 200) return body
    if (expectedError && body.__type?.endsWith(`#${expectedError}`)) return undefined
    throw new Error(`DynamoDB refused ${action}: ${JSON.stringify(body)}`)
  }
}
