import type { ObjectStore } from '../../core/ports/worker.js'
import type { RestorePoint } from '../../core/protocol/checkpoint.js'
import { STATE_FOLDER } from '../../core/protocol/file-inventory.js'
import type { FileRange } from '../../stream/state/state-files.js'
import { type Background, pause, retrying } from '../container/waiting.js'
import type { Lanes } from './lane.js'
import { type FileLine, LONGEST_LOOKUP_BYTES } from './messages.js'

/** A compaction releases its inputs one by one, and one request deletes them all. */
const DELETE_LINGER_MS = 100

export interface BucketFilesOptions {
  objects: ObjectStore
  lanes: Lanes
  background: Background
  /** Of the job's own checkpoints. */
  prefix: string
  jobTag: string
  restore: RestorePoint | undefined
  /** Rejects if the worker may no longer write. */
  confirm(): Promise<void>
  signal: AbortSignal
}

/** The state files of one epoch, as objects in the bucket. */
export class BucketFiles {
  readonly folder: string
  /** Set while the job depends on the savepoint, or the other job's checkpoint, that it started from. */
  inherited: FileLine['inherited']
  private readonly takeovers: Map<string, Promise<boolean>> = new Map()
  private readonly doomed: string[] = []

  constructor(private readonly options: BucketFilesOptions) {
    const { prefix, restore, jobTag } = options
    this.folder = prefix + STATE_FOLDER
    this.inherited = restore?.foreign ? { folder: restore.prefix + STATE_FOLDER, ownJobTag: jobTag } : undefined
  }

  locate(name: string): string {
    const { inherited } = this
    return (inherited && !name.startsWith(inherited.ownJobTag) ? inherited.folder : this.folder) + name
  }

  /** Outside the lanes, for a caller that bounds its own requests. */
  async get({ name, offset, length }: FileRange): Promise<Uint8Array | undefined> {
    const { objects, signal } = this.options
    // An inherited file may have been taken over, and its original deleted, while the request was on its way.
    for (const key of new Set([this.locate(name), this.folder + name])) {
      const bytes = await retrying(() => objects.get(key, { offset, length }), signal)
      if (bytes) return bytes
    }
    return undefined
  }

  read(range: FileRange, isUrgent: boolean): Promise<Uint8Array | undefined> {
    const { lookups, ranges } = this.options.lanes
    return (range.length <= LONGEST_LOOKUP_BYTES ? lookups : ranges).run(() => this.get(range), isUrgent)
  }

  put(name: string, bytes: Uint8Array): Promise<void> {
    const { objects, lanes, confirm, signal } = this.options
    return lanes.uploads.run(async () => {
      await confirm()
      await retrying(() => objects.put(this.folder + name, bytes), signal)
    })
  }

  /** Copies an inherited file to the job's own folder, once. False if it is missing. */
  takeOver(name: string): Promise<boolean> {
    const from = this.locate(name)
    if (from === this.folder + name) return Promise.resolve(true)
    const copying = this.takeovers.get(name) ?? this.copy(from, this.folder + name)
    this.takeovers.set(name, copying)
    copying.catch(() => this.takeovers.delete(name))
    return copying
  }

  /** False if the file is missing. */
  copyTo(prefix: string, name: string): Promise<boolean> {
    return this.copy(this.folder + name, prefix + STATE_FOLDER + name)
  }

  async exists(name: string): Promise<boolean> {
    const { objects, lanes, signal } = this.options
    const probe = (): Promise<Uint8Array | undefined> => objects.get(this.folder + name, { offset: 0, length: 1 })
    return (await lanes.copies.run(() => retrying(probe, signal))) !== undefined
  }

  list(): Promise<Set<string>> {
    const { objects, signal } = this.options
    return retrying(async () => {
      const names = new Set<string>()
      for await (const key of objects.list(this.folder)) names.add(key.slice(this.folder.length))
      return names
    }, signal)
  }

  /** Only for a file that no checkpoint lists. Should it fail, a later prune takes the file. */
  delete(name: string): void {
    const { objects, background, signal } = this.options
    if (this.doomed.push(this.folder + name) > 1) return
    const deleting = pause(DELETE_LINGER_MS, signal).then(() => objects.delete(this.doomed.splice(0)))
    background.add(deleting.catch(() => undefined))
  }

  private copy(fromKey: string, toKey: string): Promise<boolean> {
    const { objects, lanes, confirm, signal } = this.options
    return lanes.copies.run(async () => {
      await confirm()
      return retrying(() => objects.copy(fromKey, toKey), signal)
    })
  }
}
