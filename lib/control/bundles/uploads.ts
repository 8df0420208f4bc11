import type { Ports } from '../../core/ports/control.js'
import type { Content, SignedUpload, UploadSigner } from '../../core/ports/uploads.js'
import { InputError } from '../../core/protocol/failure.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import type { StorageView } from '../../core/protocol/views.js'
import { Bundles } from './bundles.js'

const KEY_LIMIT_BYTES = 1024

function inputKey(folder: string, name: string): string {
  const key = objectKeys.input(folder) + name
  if (name.split('/').some((part) => ['', '.', '..'].includes(part)) || /[\p{Cc}\p{Cs}]/u.test(name)) {
    throw new InputError(`${JSON.stringify(name)} cannot be an input's name. It must be a plain relative path.`)
  }
  if (Buffer.byteLength(key) <= KEY_LIMIT_BYTES) return key
  throw new InputError(`The path "${name}" is too long: an object's key holds ${KEY_LIMIT_BYTES} bytes.`)
}

/** Lets clients write straight to the bucket, because a request to a function holds only a few megabytes. */
export class Uploads {
  constructor(
    private readonly ports: Ports,
    private readonly sign: UploadSigner,
    private readonly sharedDisk: boolean,
  ) {}

  storage(): StorageView {
    return { sharedDisk: this.sharedDisk, outputs: this.locationOf(objectKeys.outputs) }
  }

  /** No job can use the bundle until `finishBundle`. */
  async startBundle(hash: string, bytes: number): Promise<SignedUpload> {
    await new Bundles(this.ports).announce(hash)
    return this.sign(objectKeys.bundle(hash), { bytes, sha256: hash })
  }

  finishBundle(hash: string): Promise<void> {
    return new Bundles(this.ports).adopt(hash)
  }

  /** The uploads come in the order of the files. */
  async startInputs(
    folder: string,
    files: (Content & { name: string })[],
  ): Promise<{ location: string; uploads: SignedUpload[] }> {
    const uploads = await Promise.all(files.map(async (file) => this.sign(inputKey(folder, file.name), file)))
    return { location: this.locationOf(objectKeys.input(folder)), uploads }
  }

  private locationOf(prefix: string): string {
    return `s3://${this.ports.bucketName}/${prefix}`
  }
}
