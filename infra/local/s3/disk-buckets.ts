import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { counted } from '../../../lib/core/figures.js'
import { ExtentFiles } from './extent-files.js'
import { type ObjectAddress, type ObjectEntry, ObjectIndex } from './object-index.js'
import { S3Error } from './s3-error.js'

const BUCKET_NAME = /^[a-z\d][a-z\d.-]{2,62}$/
const LOST_OBJECTS_NAMED = 10

/**
 * Objects on disk. Files are written before the index names them, and removed after it has ceased to, so a kill can
 * leave only files that nothing names. The next start removes those.
 */
export class DiskBuckets {
  readonly files: ExtentFiles
  readonly index: ObjectIndex
  /** Exists from a start until a clean stop. */
  readonly #inUse: string

  constructor(directory: string) {
    const [filesPath, indexPath] = [join(directory, 'files'), join(directory, 'index.db')]
    this.#inUse = join(directory, 'in-use')
    this.files = new ExtentFiles(filesPath)
    // With a new index, every object's files would pass for leftovers.
    if (!statSync(indexPath, { throwIfNoEntry: false })?.size && readdirSync(filesPath).length > 0) {
      throw new Error(`${indexPath} is missing or empty, though there are objects' files beside it`)
    }
    this.index = new ObjectIndex(indexPath)
    try {
      if (existsSync(this.#inUse)) this.#recover()
      else writeFileSync(this.#inUse, '')
    } catch (error) {
      this.index.close()
      throw error
    }
  }

  ensureBucket(name: string): void {
    if (this.index.hasBucket(name)) return
    if (!BUCKET_NAME.test(name)) {
      const rule = 'Use 3 to 63 lower-case letters, digits, dots and hyphens.'
      throw new S3Error('InvalidBucketName', `"${name}" cannot name a bucket. ${rule}`)
    }
    this.index.addBucket({ name, createdMs: Date.now() })
  }

  requireBucket(name: string): void {
    if (!this.index.hasBucket(name)) throw new S3Error('NoSuchBucket', `The bucket ${name} does not exist.`)
  }

  find(address: ObjectAddress): ObjectEntry {
    const entry = this.index.get(address)
    if (entry) return entry
    this.requireBucket(address.bucket)
    throw new S3Error('NoSuchKey', `The key ${address.key} does not exist.`)
  }

  /**
   * Takes over the entry's files, even if it fails. `check` sees what would be replaced, and throws to prevent that.
   * A bucket comes into being with its first object, so that a job can write to s3:// with nothing set up.
   */
  put(address: ObjectAddress, entry: ObjectEntry, check?: (replaced: ObjectEntry | undefined) => void): void {
    let replaced: ObjectEntry | undefined
    try {
      replaced = this.index.get(address)
      check?.(replaced)
      this.ensureBucket(address.bucket)
      this.index.set(address, entry)
    } catch (error) {
      this.files.remove(entry.extents)
      throw error
    }
    if (replaced) this.files.remove(replaced.extents)
  }

  remove(address: ObjectAddress): void {
    const entry = this.index.get(address)
    if (!entry) return
    this.index.remove(address)
    this.files.remove(entry.extents)
  }

  /** Every write must have ended. */
  close(): void {
    this.index.close()
    rmSync(this.#inUse, { force: true })
  }

  /** Only a power cut keeps a row and loses its bytes. Such an object goes, or it could be neither read nor created. */
  #recover(): void {
    const named = new Set<string>()
    const lost: ObjectAddress[] = []
    for (const [address, { extents }] of this.index.all()) {
      for (const { file } of extents) named.add(file)
      if (!extents.every((extent) => this.files.isWhole(extent))) lost.push(address)
    }
    this.files.removeAllBut(named)
    if (lost.length === 0) return
    const paths = lost.slice(0, LOST_OBJECTS_NAMED).map(({ bucket, key }) => `s3://${bucket}/${key}`)
    console.error(
      `The local bucket has lost ${counted(lost.length, 'object')}, whose files are missing or cut short, as after ` +
        `a power cut: ${paths.join(', ')}${lost.length > paths.length ? ' and more' : ''}.`,
    )
    for (const address of lost) this.remove(address)
  }
}
