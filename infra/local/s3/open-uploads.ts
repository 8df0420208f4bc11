import { randomUUID } from 'node:crypto'
import type { ExtentFiles } from './extent-files.js'
import type { ObjectAddress } from './object-index.js'
import type { Received } from './request-body.js'
import { S3Error } from './s3-error.js'

/** As the stack's lifecycle rule says. */
const ABANDONED_AFTER_MS = 86_400_000

export interface OpenUpload extends ObjectAddress {
  id: string
  startedAtMs: number
  headers: Record<string, string>
  parts: Map<number, Received>
}

/** Multipart uploads that have not ended. They end with the cloud, as their workers do, so only memory lists them. */
export class OpenUploads {
  readonly #byId = new Map<string, OpenUpload>()

  constructor(private readonly files: ExtentFiles) {}

  start({ bucket, key }: ObjectAddress, headers: Record<string, string>, nowMs: number): string {
    for (const upload of this.#byId.values()) if (nowMs - upload.startedAtMs > ABANDONED_AFTER_MS) this.end(upload)
    const id = randomUUID()
    this.#byId.set(id, { id, bucket, key, startedAtMs: nowMs, headers, parts: new Map() })
    return id
  }

  find({ bucket, key }: ObjectAddress, id: string | null): OpenUpload {
    const upload = this.#byId.get(id ?? '')
    if (upload?.bucket === bucket && upload.key === key) return upload
    throw new S3Error('NoSuchUpload', `The upload ${id} of ${key} has ended, or never began.`)
  }

  /** Takes over the part's file, even if the upload has ended meanwhile. */
  addPart(upload: OpenUpload, number: number, part: Received): void {
    const unwanted = this.#byId.has(upload.id) ? upload.parts.get(number) : part
    if (unwanted) this.files.remove([unwanted.extent])
    this.find(upload, upload.id).parts.set(number, part)
  }

  /** Removes the parts that it still has. */
  end({ id, parts }: OpenUpload): void {
    this.#byId.delete(id)
    this.files.remove([...parts.values()].map(({ extent }) => extent))
  }

  endAll(): void {
    for (const upload of this.#byId.values()) this.end(upload)
  }
}
