import { request as httpRequest, type IncomingMessage, type ServerResponse } from 'node:http'
import { pipeline } from 'node:stream'
import { Worker } from 'node:worker_threads'
import type { StoredTotals } from '../discovery.js'
import type { DiskRoom } from '../disk-room.js'
import { LOOPBACK } from '../loopback.js'
import type { S3Order, S3Report, S3ThreadData } from './s3-thread.js'
import { S3Traffic } from './traffic.js'

/** S3, from disk. It has a thread and a port of its own, so that its traffic holds up no queue and no table. */
export interface LocalS3 {
  endpoint: string
  traffic: S3Traffic
  stored(bucket: string, prefix: string): Promise<StoredTotals>
  /** For a client that has one address for every service. */
  forward(request: IncomingMessage, response: ServerResponse): void
  close(): Promise<void>
}

function forwardTo(port: number, request: IncomingMessage, response: ServerResponse): void {
  const { method, url: path, headers } = request
  const onward = httpRequest({ host: LOOPBACK, port, method, path, headers }, (answer) => {
    pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.rawHeaders), () => {})
  })
  request.pipe(onward.on('error', () => response.destroy()))
  response.on('close', () => onward.destroy())
}

/** `threadFile` is s3-thread.ts, built. A fault that ends the thread later is uncaught, and so ends the cloud. */
export async function startS3(
  threadFile: string,
  data: Omit<S3ThreadData, 'traffic'>,
  room: DiskRoom,
): Promise<LocalS3> {
  const traffic = new S3Traffic()
  const workerData: S3ThreadData = { ...data, traffic: traffic.memory }
  const thread = new Worker(threadFile, { workerData, execArgv: [] })
  const send = (order: S3Order): void => thread.postMessage(order)
  const exited = new Promise<void>((resolve) => thread.once('exit', () => resolve()))
  const awaitingTotals: ((totals: StoredTotals) => void)[] = []
  const port = await new Promise<number>((resolve, reject) => {
    thread.once('error', reject).on('message', (report: S3Report) => {
      if (report.type === 'totals') awaitingTotals.shift()?.(report.totals)
      else if (report.type === 'listening') {
        thread.off('error', reject)
        resolve(report.port)
      } else if (report.type === 'disk-full') room.absorb(new Error(report.message))
      else reject(new Error(report.message))
    })
  })
  return {
    endpoint: `http://${LOOPBACK}:${port}`,
    traffic,
    stored: (bucket, prefix) =>
      new Promise((resolve, reject) => {
        awaitingTotals.push(resolve)
        send({ type: 'total', bucket, prefix })
        void exited.then(() => reject(new Error('The local bucket has closed.')))
      }),
    forward: (request, response) => forwardTo(port, request, response),
    close(): Promise<void> {
      send({ type: 'close' })
      return exited
    },
  }
}
