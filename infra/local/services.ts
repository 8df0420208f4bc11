import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { join } from 'node:path'
import { InputError } from '../../lib/core/protocol/failure.js'
import { required } from '../../lib/core/settings/variables.js'
import type { BucketBytes, StoredTotals } from './discovery.js'
import { DiskRoom, isOutOfRoom } from './disk-room.js'
import { DynamoDb } from './dynamodb.js'
import { LoopDetector, traceOf } from './loop-detection.js'
import {
  type AsyncListener,
  answerFailures,
  isFromLocalProgram,
  LOCAL_PROGRAMS_ONLY,
  LOOPBACK,
  listenOnLoopback,
  sendJson,
} from './loopback.js'
import { type LocalS3, startS3 } from './s3/local-s3.js'
import { LocalSqs, type PlatformQueue, QUEUES_DATABASE } from './sqs.js'
import { functionEnvironment, type Stack } from './stack.js'
import { TableChanges } from './table-changes.js'

const TABLE_WRITES = ['PutItem', 'UpdateItem', 'DeleteItem', 'BatchWriteItem']

const WRITES = [...TABLE_WRITES, 'SendMessage', 'SendMessageBatch', 'Invoke']

/** A home of format 1 kept its objects there too. */
const QUEUES_FOLDER = 'sqs-s3'

type Service = 'dynamodb' | 'sqs' | 'lambda'

export interface ServicesOptions {
  directory: string
  stack: Stack
  /** s3/s3-thread.ts, built. */
  s3ThreadFile: string
  s3Delay?: boolean
}

export interface Services {
  /** One address for every service. `environment` gives S3 its own, which spares this thread. */
  endpoint: string
  environment: Record<string, string>
  /** Requests so far, by `service:Action`. */
  readonly requests: Record<string, number>
  bucketBytes(): BucketBytes
  /** What the stack's own bucket holds under a prefix. */
  stored(prefix: string): Promise<StoredTotals>
  /** Absent when every function that could loop is allowed to. */
  loops: LoopDetector | undefined
  changes: TableChanges
  room: DiskRoom
  count(request: string): void
  queue(name: string): PlatformQueue
  deleteExpiredItems(nowMs: number): Promise<void>
  stop(): Promise<void>
}

/** Undefined for S3, whose requests have no mark. */
function classify(request: IncomingMessage): [Service, action: string] | undefined {
  const [api, action = ''] = String(request.headers['x-amz-target']).split('.')
  if (api === 'DynamoDB_20120810') return ['dynamodb', action]
  if (api === 'AmazonSQS') return ['sqs', action]
  return request.url?.startsWith('/2015-03-31/functions/') ? ['lambda', 'Invoke'] : undefined
}

async function openStores(
  { directory, stack, s3ThreadFile, s3Delay = false }: ServicesOptions,
  endpoint: string,
  inboxPrefix: string,
  room: DiskRoom,
): Promise<[DynamoDb, LocalS3, LocalSqs]> {
  const queues = join(directory, QUEUES_FOLDER)
  const s3Data = {
    directory: join(directory, 's3'),
    queuesDatabase: join(queues, QUEUES_DATABASE),
    bucketNames: stack.buckets,
    delayed: s3Delay,
  }
  const opening = [
    startS3(s3ThreadFile, s3Data, room),
    DynamoDb.open(join(directory, 'dynamodb'), endpoint, room),
  ] as const
  try {
    const [s3, dynamoDb] = await Promise.all(opening)
    // Only now has S3 done with the queues' database.
    return [dynamoDb, s3, new LocalSqs(queues, inboxPrefix, room)]
  } catch (error) {
    await Promise.allSettled(opening.map(async (store) => (await store).close()))
    if (isOutOfRoom(error)) throw error
    const { message } = ((error as Error).cause ?? error) as Error
    throw new InputError(
      `The local data in ${directory} cannot be opened (${message}). Restore it, or set MILLRACE_HOME to another folder.`,
    )
  }
}

/** Starts the emulated DynamoDB, SQS and S3 on loopback, and creates what the stack declares. */
export async function startServices(options: ServicesOptions, lambda: AsyncListener): Promise<Services> {
  const { directory, stack } = options
  const gateway = createServer()
  // A server that closes idle connections races with clients that reuse them.
  gateway.keepAliveTimeout = 0
  const endpoint = `http://${LOOPBACK}:${await listenOnLoopback(gateway, 0)}`
  const environment = functionEnvironment(stack, endpoint)
  const inboxPrefix = required(environment, 'MILLRACE_INBOX_PREFIX')
  const room = new DiskRoom(directory)
  const cutOff = (): void => gateway.close().closeAllConnections()
  room.signal.addEventListener('abort', cutOff)
  const [dynamoDb, s3, sqs] = await openStores(options, endpoint, inboxPrefix, room).catch((error) => {
    gateway.close()
    throw error
  })
  room.signal.addEventListener('abort', () => void s3.close())
  const loops = LoopDetector.ifNeeded(stack.functions)
  if (loops) sqs.beforeSending((body, headers) => loops.noteSent(body, traceOf(headers)))
  const changes = new TableChanges()
  const requests: Record<string, number> = {}
  const count = (request: string): void => {
    requests[request] = (requests[request] ?? 0) + 1
  }

  gateway.on('request', (request: IncomingMessage, response: ServerResponse) => {
    if (!isFromLocalProgram(request)) return sendJson(response, 403, { message: LOCAL_PROGRAMS_ONLY })
    if (String(request.headers['x-amz-target']).startsWith('Kinesis_')) {
      const message = 'The local cloud has no Kinesis. Name an emulator, or the real service, with aws.endpoint.'
      return sendJson(response, 400, { __type: 'InvalidArgumentException', message })
    }
    const [service, action] = classify(request) ?? []
    if (!service || action === undefined) return s3.forward(request, response)
    if (WRITES.includes(action)) room.check()
    if (room.isFull) return
    count(`${service}:${action}`)
    if (TABLE_WRITES.includes(action)) response.once('close', () => changes.note())
    if (service === 'dynamodb') dynamoDb.handle(request, response)
    else if (service === 'lambda') void answerFailures(lambda, request, response)
    else sqs.handle(request, response)
  })

  const stop = async (): Promise<void> => {
    cutOff()
    await Promise.all([dynamoDb.close(), s3.close(), sqs.close()])
  }
  try {
    await Promise.all([dynamoDb.ensureTables(stack.tables), sqs.provision(stack.queues)])
    room.signal.throwIfAborted()
  } catch (error) {
    await stop()
    throw room.signal.reason ?? error
  }
  for (const request of Object.keys(requests)) delete requests[request]

  return {
    endpoint,
    environment: { ...environment, AWS_ENDPOINT_URL_S3: s3.endpoint },
    get requests(): Record<string, number> {
      return { ...requests, ...s3.traffic.requests() }
    },
    bucketBytes: () => s3.traffic.bytes(),
    stored: (prefix) => s3.stored(required(environment, 'MILLRACE_BUCKET'), prefix),
    loops,
    changes,
    room,
    count,
    queue: (name) => sqs.queue(name),
    async deleteExpiredItems(nowMs: number): Promise<void> {
      for (const table of stack.tables) await dynamoDb.deleteExpired(table, nowMs)
    },
    stop,
  }
}
