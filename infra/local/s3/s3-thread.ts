/** The entry of the thread that serves S3. A kill of the cloud ends it too, so the home's lock covers it. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import type { StoredTotals } from '../discovery.js'
import { DiskRoom } from '../disk-room.js'
import { DiskBuckets } from './disk-buckets.js'
import { migrateObjects } from './migration.js'
import { S3Server } from './s3-server.js'
import { S3Traffic } from './traffic.js'

export interface S3ThreadData {
  directory: string
  /** Where a home of format 1 has its objects. */
  queuesDatabase: string
  bucketNames: string[]
  delayed: boolean
  traffic: SharedArrayBuffer
}

export type S3Order = { type: 'close' } | { type: 'total'; bucket: string; prefix: string }

export type S3Report =
  | { type: 'listening'; port: number }
  | { type: 'cannot-open' | 'disk-full'; message: string }
  | { type: 'totals'; totals: StoredTotals }

const cloud = parentPort as MessagePort
const tell = (report: S3Report): void => cloud.postMessage(report)

async function serve({ directory, queuesDatabase, bucketNames, delayed, traffic }: S3ThreadData): Promise<void> {
  const buckets = new DiskBuckets(directory)
  const room = new DiskRoom(directory)
  room.signal.addEventListener('abort', () => tell({ type: 'disk-full', message: room.signal.reason.message }))
  const server = new S3Server({ buckets, room, traffic: new S3Traffic(traffic), delayed })
  try {
    await migrateObjects(queuesDatabase, buckets)
    for (const name of bucketNames) buckets.ensureBucket(name)
    tell({ type: 'listening', port: await server.listen() })
  } catch (error) {
    buckets.close()
    throw error
  }
  cloud.on('message', async (order: S3Order) => {
    if (order.type === 'total')
      return tell({ type: 'totals', totals: buckets.index.totals(order.bucket, order.prefix) })
    cloud.close()
    await server.close()
    buckets.close()
  })
}

await serve(workerData).catch((error: Error) => tell({ type: 'cannot-open', message: error.message }))
