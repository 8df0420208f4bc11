import type { _Object, CompletedPart, S3Client } from '@aws-sdk/client-s3'
import { InputError } from '../../../core/protocol/failure.js'
import { clientConfig } from '../aws/client-config.js'
import { explainAwsError, statusOf } from '../aws/errors.js'
import type { AwsOptions } from '../aws/options.js'
import type * as S3Library from '../aws/s3-library.js'
import {
  childPath,
  FileChanged,
  type FoundFile,
  type HeldFile,
  type ListedFile,
  type ListOptions,
  type Storage,
  type StoredFile,
  type Unlisted,
  type Upload,
} from './storage.js'

/** Ranges grow from the first size to the last, since many reads want only a file's start. */
const FIRST_RANGE_BYTES = 256 * 1024
const LAST_RANGE_BYTES = 8 * 1024 * 1024
/** The least that S3 takes. */
const PART_BYTES = 5 * 1024 * 1024

export function s3Address(path: string): { Bucket: string; Key: string } {
  const [, Bucket, Key = ''] = /^s3:\/\/([\w.-]{3,255})(?:\/(.*))?$/s.exec(path) ?? []
  if (Bucket === undefined) throw new InputError(`${path} is not of the form s3://BUCKET/KEY.`)
  return { Bucket, Key }
}

function failed(path: string): (error: unknown) => never {
  return (error) => {
    throw explainAwsError(error, path)
  }
}

function unlessMissing<T>(call: Promise<T>, path: string): Promise<T | undefined> {
  return call.catch((error: unknown) => (statusOf(error) === 404 ? undefined : failed(path)(error)))
}

function described(path: string, { Size = 0, ETag = '', LastModified }: _Object): FoundFile {
  return { path, realPath: path, size: Size, stamp: ETag, modifiedMs: 0, changedMs: LastModified?.getTime() ?? 0 }
}

class S3Upload implements Upload {
  heldBytes = 0
  private held: Uint8Array[] = []
  private uploadId: string | undefined
  private readonly parts: CompletedPart[] = []

  constructor(
    private readonly s3: typeof S3Library,
    private readonly client: S3Client,
    private readonly path: string,
  ) {}

  async append(bytes: Uint8Array): Promise<void> {
    this.held.push(bytes)
    this.heldBytes += bytes.length
    if (this.heldBytes >= PART_BYTES) await this.sendPart().catch(failed(this.path))
  }

  finish(): Promise<void> {
    return this.complete().catch(failed(this.path))
  }

  async abort(): Promise<void> {
    if (this.uploadId === undefined) return
    const command = new this.s3.AbortMultipartUploadCommand({ ...s3Address(this.path), UploadId: this.uploadId })
    await unlessMissing(this.client.send(command), this.path)
  }

  private async complete(): Promise<void> {
    const address = s3Address(this.path)
    if (this.uploadId === undefined) {
      await this.client.send(new this.s3.PutObjectCommand({ ...address, Body: this.take() }))
      return
    }
    if (this.heldBytes > 0) await this.sendPart()
    const upload = { ...address, UploadId: this.uploadId, MultipartUpload: { Parts: this.parts } }
    await this.client.send(new this.s3.CompleteMultipartUploadCommand(upload))
  }

  private async sendPart(): Promise<void> {
    const address = s3Address(this.path)
    this.uploadId ??= (await this.client.send(new this.s3.CreateMultipartUploadCommand(address))).UploadId
    const PartNumber = this.parts.length + 1
    const part = { ...address, UploadId: this.uploadId, PartNumber, Body: this.take() }
    const { ETag } = await this.client.send(new this.s3.UploadPartCommand(part))
    this.parts.push({ PartNumber, ETag })
  }

  private take(): Buffer {
    const bytes = Buffer.concat(this.held)
    this.held = []
    this.heldBytes = 0
    return bytes
  }
}

export class S3Storage implements Storage {
  private readonly client: S3Client

  constructor(
    private readonly s3: typeof S3Library,
    aws: AwsOptions | undefined,
  ) {
    const config = clientConfig('S3', aws)
    this.client = new s3.S3Client({
      ...config,
      forcePathStyle: config.endpoint !== undefined,
      followRegionRedirects: true,
      // A whole object's checksum says nothing of a range, and a part's would have to be declared with its upload.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    })
  }

  async stat(path: string): Promise<FoundFile | undefined> {
    const address = s3Address(path)
    if (address.Key === '' || address.Key.endsWith('/')) return undefined
    const head = await unlessMissing(this.client.send(new this.s3.HeadObjectCommand(address)), path)
    return head && described(path, { ...head, Size: head.ContentLength })
  }

  async isFolder(path: string): Promise<boolean> {
    const { Bucket, Key } = s3Address(path)
    const command = new this.s3.ListObjectsV2Command({ Bucket, Prefix: Key.replace(/[^/]$/, '$&/'), MaxKeys: 1 })
    const { Contents = [] } = await this.client.send(command).catch(failed(`s3://${Bucket}`))
    return Contents.length > 0 || Key === ''
  }

  async *list(
    folder: string,
    { depth, skip, prefix = '', after, onUnlisted }: ListOptions,
  ): AsyncGenerator<ListedFile> {
    const { Bucket, Key } = s3Address(folder)
    const base = Key.replace(/[^/]$/, '$&/')
    const query = {
      Bucket,
      Prefix: base + prefix,
      StartAfter: after === undefined ? undefined : base + after,
      Delimiter: depth === 1 ? '/' : undefined,
    }
    let lastUnlisted: string | undefined
    // Keys come in order, so this names a folder once for all that is in it.
    const leaveOut = (parts: string[], why: Unlisted): void => {
      const path = childPath(folder, parts.join('/'))
      if (path !== lastUnlisted) onUnlisted?.(path, why)
      lastUnlisted = path
    }
    let ContinuationToken: string | undefined
    do {
      const command = new this.s3.ListObjectsV2Command({ ...query, ContinuationToken })
      const page = await unlessMissing(this.client.send(command), folder)
      for (const { Prefix = '' } of page?.CommonPrefixes ?? []) {
        const part = Prefix.slice(base.length, -1)
        leaveOut([part], skip(part) ? 'skipped' : 'outside')
      }
      for (const object of page?.Contents ?? []) {
        const name = (object.Key ?? '').slice(base.length)
        const parts = name.split('/')
        // A console shows an empty folder by such a key.
        if (parts.at(-1) === '' && !object.Size) continue
        const skipped = parts.slice(0, depth).findIndex(skip)
        if (skipped >= 0) leaveOut(parts.slice(0, skipped + 1), 'skipped')
        else if (parts.length > depth) leaveOut(parts.slice(0, depth), 'outside')
        else yield { ...described(`s3://${Bucket}/${object.Key}`, object), name }
      }
      ContinuationToken = page?.NextContinuationToken
    } while (ContinuationToken)
  }

  /** Whole ranges, because a response that waits on backpressure would time out. */
  async *read(file: StoredFile, start: number, end: number): AsyncGenerator<Buffer> {
    let rangeBytes = FIRST_RANGE_BYTES
    for (let offset = start; offset < end; rangeBytes = Math.min(rangeBytes * 4, LAST_RANGE_BYTES)) {
      const Range = `bytes=${offset}-${Math.min(offset + rangeBytes, end) - 1}`
      const command = new this.s3.GetObjectCommand({ ...s3Address(file.path), Range, IfMatch: file.stamp })
      const { Body, ETag } = await this.client.send(command).catch((error: unknown) => {
        throw [404, 412, 416].includes(statusOf(error) ?? 0) ? new FileChanged(file) : explainAwsError(error, file.path)
      })
      const bytes = await Body?.transformToByteArray().catch(failed(file.path))
      if (ETag !== file.stamp || !bytes?.length) throw new FileChanged(file)
      offset += bytes.length
      yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    }
  }

  async hold(file: StoredFile): Promise<HeldFile> {
    return { size: file.size, read: (start, end) => this.read(file, start, end), close: async () => {} }
  }

  async realPath(path: string): Promise<string> {
    return path
  }

  /** S3 has no folders, and only a write would show whether writing is allowed. */
  async prepareFolder(): Promise<void> {}

  create(path: string): Upload {
    return new S3Upload(this.s3, this.client, path)
  }

  async move(from: string, to: string): Promise<boolean> {
    const { Bucket, Key } = s3Address(from)
    const CopySource = `${Bucket}/${Key.split('/').map(encodeURIComponent).join('/')}`
    const command = new this.s3.CopyObjectCommand({ ...s3Address(to), CopySource })
    if (!(await unlessMissing(this.client.send(command), to))) return false
    await this.remove(from)
    return true
  }

  async remove(path: string): Promise<void> {
    await unlessMissing(this.client.send(new this.s3.DeleteObjectCommand(s3Address(path))), path)
  }

  close(): void {
    this.client.destroy()
  }
}
