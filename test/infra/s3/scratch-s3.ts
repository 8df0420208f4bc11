import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { S3, type S3ClientConfig } from '@aws-sdk/client-s3'
import { onTestFinished } from 'vitest'
import { DiskRoom } from '../../../infra/local/disk-room.js'
import { startS3 } from '../../../infra/local/s3/local-s3.js'
import { PersistenceManager } from '../../../node_modules/fauxqs/dist/persistence.js'
import { S3Store } from '../../../node_modules/fauxqs/dist/s3/s3Store.js'
import { startProcess } from '../../support/processes.js'
import { buildS3Thread } from '../../support/s3-thread.js'

export const Bucket = 'data'

/** Stands for a home's `cloud/`. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-s3-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export const filesIn = (folder: string) =>
  readdirSync(join(folder, 's3/files')).map((name) => join(folder, 's3/files', name))

export const threadData = (folder: string) => ({
  directory: join(folder, 's3'),
  queuesDatabase: join(folder, 'sqs-s3/fauxqs.db'),
  bucketNames: [Bucket],
  delayed: false,
})

export function clientOf(endpoint: string, config: S3ClientConfig = {}) {
  const credentials = { accessKeyId: 'local', secretAccessKey: 'local' }
  const s3 = new S3({ endpoint, region: 'us-east-1', credentials, forcePathStyle: true, maxAttempts: 1, ...config })
  onTestFinished(() => s3.destroy())
  return {
    s3,
    put: (Key: string, Body, more = {}) => s3.putObject({ Bucket, Key, Body, ...more }),
    get: async (Key: string, more = {}) =>
      Buffer.from(await (await s3.getObject({ Bucket, Key, ...more })).Body.transformToByteArray()),
    async keys() {
      const keys: string[] = []
      let ContinuationToken: string | undefined
      do {
        const page = await s3.listObjectsV2({ Bucket, ContinuationToken })
        keys.push(...(page.Contents ?? []).map(({ Key }) => Key))
        ContinuationToken = page.NextContinuationToken
      } while (ContinuationToken)
      return keys
    },
    /** Sends the parts, and gives what completes or aborts the upload. */
    async upload(Key: string, bodies: Buffer[]) {
      const { UploadId } = await s3.createMultipartUpload({ Bucket, Key })
      const Parts = await Promise.all(
        bodies.map(async (Body, index) => {
          const { ETag } = await s3.uploadPart({ Bucket, Key, UploadId, PartNumber: index + 1, Body })
          return { PartNumber: index + 1, ETag }
        }),
      )
      return { Bucket, Key, UploadId, MultipartUpload: { Parts } }
    },
  }
}

/** The local S3 alone, with a client, until the test ends. */
export async function scratchS3({ folder = scratchFolder(), faults = '', delayed = false } = {}) {
  const local = await startS3(await buildS3Thread(faults), { ...threadData(folder), delayed }, new DiskRoom(folder))
  onTestFinished(() => local.close())
  return { ...local, ...clientOf(local.endpoint), folder }
}

const HOST = `
const { Worker } = require('node:worker_threads')
const [file, data] = process.argv.slice(1)
const workerData = { ...JSON.parse(data), traffic: new SharedArrayBuffer(1024) }
new Worker(file, { workerData, execArgv: [] }).on('message', (report) => console.log(JSON.stringify(report)))`

/** The local S3 in a process that a test can kill. */
export async function startS3Process(folder: string, faults = '') {
  const args = ['-e', HOST, await buildS3Thread(faults), JSON.stringify(threadData(folder))]
  const running = startProcess(process.execPath, args, {})
  onTestFinished(() => void running.child.kill('SIGKILL'))
  return running
}

/** Writes objects as a home of format 1 has them, with the emulator that kept them. */
export function writeFormat1(folder: string, objects: Map<string, Buffer>) {
  const old = new PersistenceManager(join(folder, 'sqs-s3'))
  const store = Object.assign(new S3Store(), { persistence: old })
  store.createBucket(Bucket)
  for (const [key, bytes] of objects) store.putObject(Bucket, key, bytes)
  old.db.exec('PRAGMA wal_checkpoint(TRUNCATE)')
  old.close()
}
