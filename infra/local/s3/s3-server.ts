import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { type DiskRoom, isOutOfRoom } from '../disk-room.js'
import { isFromLocalProgram, LOCAL_PROGRAMS_ONLY, listenOnLoopback } from '../loopback.js'
import { DELAYS_MS, WorkerLinks } from './delay.js'
import type { DiskBuckets } from './disk-buckets.js'
import { OpenUploads } from './open-uploads.js'
import { routeOf } from './routes.js'
import { addressOf, type S3Call, sendXml } from './s3-call.js'
import { S3Error } from './s3-error.js'
import type { S3Traffic } from './traffic.js'

export interface S3ServerOptions {
  buckets: DiskBuckets
  room: DiskRoom
  traffic: S3Traffic
  /** Whether to be as slow as S3 is from Lambda. */
  delayed: boolean
}

/** S3's protocol, in path style. While the disk is full it answers nothing, and waits to be closed. */
export class S3Server {
  readonly #http = createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, (request, response) => {
    const answer = this.#answer(request, response).then(() => void this.#answers.delete(answer))
    this.#answers.add(answer)
  })
  readonly #answers = new Set<Promise<void>>()
  readonly #uploads: OpenUploads
  readonly #links: WorkerLinks | undefined

  constructor(private readonly options: S3ServerOptions) {
    this.#uploads = new OpenUploads(options.buckets.files)
    this.#links = options.delayed ? new WorkerLinks() : undefined
  }

  /** Resolves to the port. */
  listen(): Promise<number> {
    return listenOnLoopback(this.#http, 0)
  }

  /** Cuts off every client, and removes what they had half written. */
  async close(): Promise<void> {
    this.#http.close().closeAllConnections()
    await Promise.all(this.#answers)
    this.#uploads.endAll()
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { room, traffic, delayed } = this.options
    try {
      if (!isFromLocalProgram(request)) throw new S3Error('AccessDenied', LOCAL_PROGRAMS_ONLY)
      const call = this.#callOf(request, response)
      const [kind, operation] = routeOf(call)
      const isRead = request.method === 'GET' || request.method === 'HEAD'
      if (delayed) await sleep(isRead ? DELAYS_MS.read : DELAYS_MS.write)
      if (!isRead && kind !== 'DELETE') room.check()
      if (room.isFull) return
      traffic.add(kind, 1)
      await operation(call)
    } catch (error) {
      if (isOutOfRoom(error) && !(error instanceof S3Error)) room.absorb(error)
      else if (!request.socket.destroyed) refuse(request, response, error)
    }
  }

  #callOf(request: IncomingMessage, response: ServerResponse): S3Call {
    const { buckets, traffic } = this.options
    const [, path = '', query] = /^([^?]*)\??(.*)/.exec(request.url ?? '') ?? []
    const { bucket, key } = addressOf(path)
    const carry = this.#links?.of(request.headers.authorization)
    const transfer: S3Call['transfer'] = (direction, bytes) => {
      traffic.add(direction, bytes)
      return carry?.(bytes)
    }
    const uploads = this.#uploads
    return { bucket, key, query: new URLSearchParams(query), request, response, buckets, uploads, transfer }
  }
}

function refuse(request: IncomingMessage, response: ServerResponse, error: unknown): void {
  if (!(error instanceof S3Error)) console.error(`${request.method} ${request.url} failed:`, error)
  const { code, message, status } = error instanceof S3Error ? error : new S3Error('InternalError', String(error))
  request.resume()
  if (response.headersSent) response.destroy()
  else sendXml(response, { Error: { Code: code, Message: message } }, status)
}
