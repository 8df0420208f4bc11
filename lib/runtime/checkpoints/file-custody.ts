import { crc32 } from 'node:zlib'
import type { CheckpointRequest } from '../../core/protocol/checkpoint.js'
import { type FileAuthor, type FileInventory, identityIn } from '../../core/protocol/file-inventory.js'
import type { SlotSnapshot } from '../../stream/engine/slot-host.js'
import type { BucketFiles } from '../state-files/bucket-files.js'
import type { DiskCache } from '../state-files/disk-cache.js'
import type { EpochFiles } from '../state-files/epoch-files.js'
import { Lane } from '../state-files/lane.js'
import { JobFailure } from '../taskmanager/job-failure.js'

type ListedFile = SlotSnapshot['files'][number]

export interface FileCustodyOptions {
  author: FileAuthor
  files: EpochFiles
  bucket: BucketFiles
  disk: DiskCache
  operatorName(uid: string): string
  warn(message: string): void
}

export interface SecuredFiles {
  /** Absent if the worker has never had a file. */
  list: FileInventory | undefined
  /** Since the previous checkpoint. */
  uploadedBytes: number
}

/** Sees that the state files of a checkpoint are where it will look for them, before its part is stored. */
export class FileCustody {
  /** Each holds a whole file in memory. */
  private readonly puttingBack: Lane = new Lane(4)
  private search: { checkpointId: number; isThere: Promise<(name: string) => boolean> } | undefined
  private countedBytes: number = 0

  constructor(private readonly options: FileCustodyOptions) {}

  /** Lets the search for missing files run while the slots take their snapshots. */
  begin({ id, mend }: CheckpointRequest): void {
    if (!mend || this.search?.checkpointId === id) return
    this.search = { checkpointId: id, isThere: this.look() }
    this.search.isThere.catch(() => undefined)
  }

  async secure(request: CheckpointRequest, all: ListedFile[]): Promise<SecuredFiles> {
    const { author, files, bucket } = this.options
    const listed = new Map(all.map((file) => [file.name, file]))
    for (const name of listed.keys()) files.noteListed(name)
    this.begin(request)
    const isThere = request.mend ? await this.search?.isThere : undefined
    await Promise.all([...listed.values()].map((file) => this.secureFile(request, file, isThere)))
    if (bucket.inherited) {
      await Promise.all(files.held.map((name) => bucket.takeOver(name)))
      files.leaveOrigin()
    }

    // Read in one turn, so that every file is listed, held, yet to be written, or done with.
    const { nextSequence } = files
    const held = files.held.filter((name) => !listed.has(name))
    const list: FileInventory = {
      listed: [...listed].map(([name, { bytes }]) => [name, bytes]),
      held,
      author,
      nextSequence,
    }
    const uploadedBytes = files.uploadedBytes - this.countedBytes
    this.countedBytes = files.uploadedBytes
    return { list: listed.size + held.length + nextSequence > 0 ? list : undefined, uploadedBytes }
  }

  private async look(): Promise<(name: string) => boolean> {
    const { author, files, bucket } = this.options
    const { nextSequence } = files
    const uploading = new Set(files.uploading)
    const isNew = (name: string): boolean => {
      const file = identityIn(name)
      const isOwn = file?.jobTag === author.jobTag && file.epoch === author.epoch
      return isOwn && (file.sequence >= nextSequence || uploading.has(name))
    }
    const stored = files.held.length + nextSequence > 0 ? await bucket.list() : new Set()
    return (name) => stored.has(name) || isNew(name)
  }

  private async secureFile(
    { savepointPrefix }: CheckpointRequest,
    file: ListedFile,
    isThere: ((name: string) => boolean) | undefined,
  ): Promise<void> {
    const { files, bucket } = this.options
    const { name } = file
    if (files.damage.get(name) === 'altered') throw this.lost(file, 'fails its checksum')
    const isInDoubt = !(await bucket.takeOver(name)) || files.damage.has(name) || isThere?.(name) === false
    if (isInDoubt && !(await bucket.exists(name))) await this.putBack(file)
    if (savepointPrefix === undefined || (await bucket.copyTo(savepointPrefix, name))) return
    await this.putBack(file)
    if (!(await bucket.copyTo(savepointPrefix, name))) throw this.lost(file, 'is missing')
  }

  private putBack(file: ListedFile): Promise<void> {
    const { files, bucket, disk, warn } = this.options
    const { name } = file
    return this.puttingBack.run(async () => {
      const bytes = await disk.contentOf(files, name)
      if (!bytes || crc32(bytes) !== identityIn(name)?.crc) throw this.lost(file, 'is missing')
      await bucket.put(name, bytes)
      warn(`The object ${bucket.locate(name)} was missing, and has been stored again from a worker's disk.`)
    })
  }

  private lost({ name, uid }: ListedFile, problem: string): JobFailure {
    const { bucket, operatorName } = this.options
    return new JobFailure(
      'damaged-checkpoint',
      `The state of "${operatorName(uid)}" is damaged: the object ${bucket.locate(name)} ${problem}, and the worker ` +
        'has no copy of it. Start from a savepoint that is whole.',
      operatorName(uid),
    )
  }
}
