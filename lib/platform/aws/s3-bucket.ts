import { Agent as HttpAgent } from 'node:http'
import { Agent as HttpsAgent } from 'node:https'
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import type { ByteRange, ObjectStore } from '../../core/ports/worker.js'
import { required, type Variables } from '../../core/settings/variables.js'
import { inBatches } from './batches.js'
import { clientOptions } from './client-options.js'
import { S3RangeReader } from './s3-range-reader.js'
import { unless } from './service-error.js'

/** A state file goes in one request. */
const PART_BYTES = 20 * 1024 * 1024
/** More than a worker's lanes have requests, so that none waits for a socket. The SDK's default is 50. */
const SOCKETS = { keepAlive: true, maxSockets: 256 }
const MAX_RACES = 5

export class S3Bucket implements ObjectStore {
  readonly name: string
  private readonly client: S3Client
  private readonly ranges: S3RangeReader

  constructor(environment: Variables) {
    const options = clientOptions(environment, 'S3', 20_000)
    const agents = { httpAgent: new HttpAgent(SOCKETS), httpsAgent: new HttpsAgent(SOCKETS) }
    this.client = new S3Client({
      ...options,
      requestHandler: { ...options.requestHandler, ...agents },
      forcePathStyle: options.endpoint !== undefined,
      // The signature covers what is sent, and stored state has checksums of its own.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    })
    this.name = required(environment, 'MILLRACE_BUCKET')
    this.ranges = new S3RangeReader(this.client, this.name, agents)
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    // HTTP cannot ask for no bytes, so an empty range asks for one.
    const Range = range && `bytes=${range.offset}-${range.offset + Math.max(range.length, 1) - 1}`
    const quickly = Range && (await this.ranges.read(key, Range))
    if (quickly) return quickly.subarray(0, range?.length)
    try {
      const answer = await unless(
        ['NoSuchKey'],
        this.client.send(new GetObjectCommand({ Bucket: this.name, Key: key, Range })),
      )
      return (await answer?.Body?.transformToByteArray())?.subarray(0, range?.length)
    } catch (error) {
      if (error instanceof Error && error.name === 'InvalidRange') return new Uint8Array()
      throw error
    }
  }

  put(key: string, bytes: Uint8Array): Promise<void> {
    return this.write(key, bytes, undefined)
  }

  async putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean> {
    for (let race = 0; race < MAX_RACES; race++) {
      const written = this.write(key, bytes, '*').then(() => true)
      const outcome = await unless(
        ['ConditionalRequestConflict'],
        unless(['PreconditionFailed'], written).then(Boolean),
      )
      if (outcome !== undefined) return outcome
    }
    throw new Error(`Could not create ${key}: other writers got in the way ${MAX_RACES} times.`)
  }

  async copy(fromKey: string, toKey: string): Promise<boolean> {
    const CopySource = `${this.name}/${fromKey.split('/').map(encodeURIComponent).join('/')}`
    const command = new CopyObjectCommand({ Bucket: this.name, Key: toKey, CopySource })
    return (await unless(['NoSuchKey'], this.client.send(command))) !== undefined
  }

  async *list(prefix: string, startAfter?: string): AsyncIterable<string> {
    let token: string | undefined
    do {
      const from = token ? { ContinuationToken: token } : { StartAfter: startAfter }
      const page = await this.client.send(new ListObjectsV2Command({ Bucket: this.name, Prefix: prefix, ...from }))
      yield* (page.Contents ?? []).flatMap(({ Key }) => Key ?? [])
      token = page.NextContinuationToken
    } while (token)
  }

  delete(keys: string[]): Promise<void> {
    return inBatches(keys, 1000, 'delete objects', async (batch) => {
      const Delete = { Objects: batch.map((Key) => ({ Key })), Quiet: true }
      const { Errors = [] } = await this.client.send(new DeleteObjectsCommand({ Bucket: this.name, Delete }))
      return Errors.flatMap(({ Key }) => Key ?? [])
    })
  }

  private async write(key: string, bytes: Uint8Array, IfNoneMatch: '*' | undefined): Promise<void> {
    const object = { Bucket: this.name, Key: key }
    if (bytes.length <= PART_BYTES) {
      await this.client.send(new PutObjectCommand({ ...object, Body: bytes, IfNoneMatch }))
      return
    }
    const { UploadId } = await this.client.send(new CreateMultipartUploadCommand(object))
    const upload = { ...object, UploadId }
    try {
      const Parts: CompletedPart[] = []
      for (let offset = 0; offset < bytes.length; offset += PART_BYTES) {
        const PartNumber = Parts.length + 1
        const Body = bytes.subarray(offset, offset + PART_BYTES)
        const { ETag } = await this.client.send(new UploadPartCommand({ ...upload, PartNumber, Body }))
        Parts.push({ PartNumber, ETag })
      }
      await this.client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts }, IfNoneMatch }))
    } catch (error) {
      // The first error is the one that explains.
      await this.client.send(new AbortMultipartUploadCommand(upload)).catch(() => undefined)
      throw error
    }
  }
}
