import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { Readable } from 'node:stream'
import type { SignedUpload } from '../../core/ports/uploads.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import type { StorageView } from '../../core/protocol/views.js'
import { RefusedError, type Transport } from '../cloud/transport.js'
import { showStatus } from '../output.js'
import { hashOfFile, type InputFile, type LocalInput } from './local-input.js'
import { sendSigned } from './signed-upload.js'

/** A batch is signed just before it is sent, so that no URL expires while it waits its turn. */
const FILES_AT_ONCE = 8

const sha256Of = (content: Uint8Array | string): string => createHash('sha256').update(content).digest('hex')

const contentOf = ({ path, bytes }: InputFile): Readable =>
  bytes === 0 ? Readable.from([]) : createReadStream(path, { end: bytes - 1 })

/** Sends bundles and inputs straight to a deployment's bucket. */
export class Uploader {
  constructor(private readonly transport: Transport) {}

  storage(): Promise<StorageView> {
    return this.transport.send({ method: 'GET', path: '/storage' })
  }

  /** Gives the bundle's hash. */
  async bundle(bundle: Uint8Array): Promise<string> {
    if (bundle.length > limits.bundleBytes) {
      throw new InputError(
        `The job's bundle is ${mebibytes(bundle.length)}; the limit is ${mebibytes(limits.bundleBytes)}. ` +
          'Read large data when the job runs instead of importing it, or import smaller packages.',
      )
    }
    const hash = sha256Of(bundle)
    const path = `/bundles/${hash}`
    try {
      await this.transport.send({ method: 'GET', path })
    } catch (error) {
      if (!(error instanceof RefusedError && error.status === 404)) throw error
      const upload = await this.post<SignedUpload>(`${path}/upload`, { bytes: bundle.length })
      await sendSigned(upload, "the job's bundle", () => Readable.from([bundle]))
      await this.post(`${path}/confirm`, {})
    }
    return hash
  }

  /** Gives its s3:// path, which is the same for the same content, so a job restored on it finds its place again. */
  async input({ given, name, files }: LocalInput): Promise<string> {
    showStatus(`Reading ${given}`)
    const hashed: (InputFile & { sha256: string })[] = []
    for (const file of files) hashed.push({ ...file, sha256: await hashOfFile(file) })
    const folder = sha256Of(JSON.stringify(hashed.map((file) => [file.name, file.sha256])))
    let location = ''
    for (let start = 0; start < hashed.length; start += FILES_AT_ONCE) {
      showStatus(`Uploading ${given}: ${start} of ${hashed.length} files done`)
      const batch = hashed.slice(start, start + FILES_AT_ONCE)
      const signed = await this.post<{ location: string; uploads: SignedUpload[] }>(`/inputs/${folder}`, {
        files: batch.map(({ path: _, ...declared }) => declared),
      })
      await Promise.all(
        batch.map((file, index) => sendSigned(signed.uploads[index] as SignedUpload, file.path, () => contentOf(file))),
      )
      location = signed.location
    }
    showStatus('')
    return location + name
  }

  private post<Body>(path: string, body: object): Promise<Body> {
    const headers = { 'content-type': 'application/json' }
    return this.transport.send({ method: 'POST', path, headers, body: JSON.stringify(body) })
  }
}
