import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { join } from 'node:path'
import { InputError } from '../../lib/core/protocol/failure.js'
import { required } from '../../lib/core/settings/variables.js'
import { DiskRoom, isOutOfRoom } from './disk-room.js'
import { DynamoDb } from './dynamodb.js'
import { LoopDetector, traceOf } from './loop-detection.js'
import {
  type AsyncListener,
  answerFailures,
  hasLoopbackHost,
  LOOPBACK,
  listenOnLoopback,
  sendJson,
} from './loopback.js'
import { type PlatformQueue, SqsAndS3 } from './sqs-and-s3.js'
import { functionEnvironment, type Stack } from './stack.js'
import { TableChanges } from './table-changes.js'

const TABLE_WRITES = ['PutItem', 'UpdateItem', 'DeleteItem', 'BatchWriteItem']

const WRITES = [...TABLE_WRITES, 'SendMessage', 'SendMessageBatch', 'Invoke', 'PUT', 'POST']

type Service = 'dynamodb' | 'sqs' | 's3' | 'lambda'

export interface Services {
  /** One address for every service. */
  endpoint: string
  environment: Record<string, string>
  /** Requests so far, by `service:Action`. */
  requests: Record<string, number>
  /** Absent when every function that could loop is allowed to. */
  loops: LoopDetector | undefined
  changes: TableChanges
  room: DiskRoom
  count(request: string): void
  queue(name: string): PlatformQueue
  deleteExpiredItems(nowMs: number): Promise<void>
  stop(): Promise<void>
}

function s3Action({ method, url = '' }: IncomingMessage): string {
  return method === 'GET' && url.includes('list-type=') ? 'LIST' : String(method)
}

function classify(request: IncomingMessage): [Service, action: string] {
  const [api, action = ''] = String(request.headers['x-amz-target']).split('.')
  if (api === 'DynamoDB_20120810') return ['dynamodb', action]
  if (api === 'AmazonSQS') return ['sqs', action]
  if (request.url?.startsWith('/2015-03-31/functions/')) return ['lambda', 'Invoke']
  return ['s3', s3Action(request)]
}

/** Whoever can write to the events queue can run code, and both emulators would answer any web page. */
function isFromBrowser({ headers }: IncomingMessage): boolean {
  return headers.origin !== undefined || headers['sec-fetch-site'] !== undefined
}

async function openStores(
  directory: string,
  endpoint: string,
  inboxPrefix: string,
  room: DiskRoom,
): Promise<[DynamoDb, SqsAndS3]> {
  let dynamoDb: DynamoDb | undefined
  try {
    dynamoDb = await DynamoDb.open(join(directory, 'dynamodb'), endpoint, room)
    return [dynamoDb, new SqsAndS3(join(directory, 'sqs-s3'), inboxPrefix, room)]
  } catch (error) {
    await dynamoDb?.close()
    if (isOutOfRoom(error)) throw error
    const { message } = ((error as Error).cause ?? error) as Error
    throw new InputError(
      `The local data in ${directory} cannot be opened (${message}). Restore it, or set MILLRACE_HOME to another folder.`,
    )
  }
}

/** Starts the emulated DynamoDB, SQS and S3 behind one gateway on loopback, and creates what the stack declares. */
export async function startServices(directory: string, stack: Stack, lambda: AsyncListener): Promise<Services> {
  const gateway = createServer()
  // A server that closes idle connections races with clients that reuse them.
  gateway.keepAliveTimeout = 0
  const endpoint = `http://${LOOPBACK}:${await listenOnLoopback(gateway, 0)}`
  const environment = functionEnvironment(stack, endpoint)
  const inboxPrefix = required(environment, 'MILLRACE_INBOX_PREFIX')
  const room = new DiskRoom(directory)
  const cutOff = (): void => gateway.close().closeAllConnections()
  room.signal.addEventListener('abort', cutOff)
  const [dynamoDb, sqsAndS3] = await openStores(directory, endpoint, inboxPrefix, room).catch((error) => {
    gateway.close()
    throw error
  })
  const loops = LoopDetector.ifNeeded(stack.functions)
  if (loops) sqsAndS3.beforeSending((body, headers) => loops.noteSent(body, traceOf(headers)))
  const changes = new TableChanges()
  const requests: Record<string, number> = {}
  const count = (request: string): void => {
    requests[request] = (requests[request] ?? 0) + 1
  }

  gateway.on('request', (request: IncomingMessage, response: ServerResponse) => {
    if (!hasLoopbackHost(request) || isFromBrowser(request)) {
      return sendJson(response, 403, { message: 'The emulated services answer only programs on this machine.' })
    }
    if (String(request.headers['x-amz-target']).startsWith('Kinesis_')) {
      const message = 'The local cloud has no Kinesis. Name an emulator, or the real service, with aws.endpoint.'
      return sendJson(response, 400, { __type: 'InvalidArgumentException', message })
    }
    const [service, action] = classify(request)
    if (WRITES.includes(action)) room.check()
    if (room.isFull) return
    count(`${service}:${action}`)
    if (TABLE_WRITES.includes(action)) response.once('close', () => changes.note())
    if (service === 'dynamodb') dynamoDb.handle(request, response)
    else if (service === 'lambda') void answerFailures(lambda, request, response)
    else sqsAndS3.handle(request, response)
  })

  const stop = async (): Promise<void> => {
    cutOff()
    await Promise.all([dynamoDb.close(), sqsAndS3.close()])
  }
  try {
    await Promise.all([dynamoDb.ensureTables(stack.tables), sqsAndS3.provision(stack.queues, stack.buckets)])
    room.signal.throwIfAborted()
  } catch (error) {
    await stop()
    throw room.signal.reason ?? error
  }
  for (const request of Object.keys(requests)) delete requests[request]

  return {
    endpoint,
    environment,
    requests,
    loops,
    changes,
    room,
    count,
    queue: (name) => sqsAndS3.queue(name),
    async deleteExpiredItems(nowMs: number): Promise<void> {
      for (const table of stack.tables) await dynamoDb.deleteExpired(table, nowMs)
    },
    stop,
  }
}
