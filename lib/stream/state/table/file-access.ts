import { performance } from 'node:perf_hooks'
import { crc32 } from 'node:zlib'
import { DamagedStateError, fromHost } from '../../failure.js'
import type { FileRange, StateFiles } from '../state-files.js'
import { Block } from './block.js'
import { type Bytes, bytesOf } from './bytes.js'
import type { FileCache } from './file-cache.js'
import { mayHold } from './filter.js'
import { SortedFile } from './run.js'
import { type Extent, type FinishedFile, outlineOf, Summary, storedFilesOf } from './sorted-file.js'

const LARGEST_RECENT_BLOCK_BYTES = 32 * 1024

/** To allocate a buffer for each lookup would cost more than the read. */
const scratch = Buffer.allocUnsafeSlow(LARGEST_RECENT_BLOCK_BYTES)

/** Bytes that must come from the bucket before a read can go on. The reader chooses whether to block for them. */
export class Want {
  constructor(
    readonly file: SortedFile,
    readonly range: FileRange,
    readonly take: (bytes: Uint8Array) => void,
    /** Set if `take` fills the slot's cache, so that one request serves all who want the same. */
    readonly id?: string,
  ) {}
}

const isIntact = (bytes: Uint8Array, { length, checksum }: Extent): boolean =>
  bytes.length === length && crc32(bytes) === checksum

/** One subtask's way to its files. Nothing leaves it unverified. */
export class FileAccess {
  /** As in `StateMetrics`. */
  readonly counts = { bucketReads: 0, waitedMs: 0 }
  private readonly underWay = new Map<string, Promise<void>>()

  /** `fail` stops the job, so that no `catch` in its code can hide damage, and gives the error to throw. */
  constructor(
    private readonly files: StateFiles,
    private readonly cache: FileCache,
    private readonly fail: (error: unknown) => Error,
  ) {}

  adopt(files: SortedFile[]): void {
    const stored = storedFilesOf(files.map(({ outline }) => outline))
    if (stored.length > 0) this.files.adopt(stored)
  }

  async store(finished: FinishedFile): Promise<SortedFile> {
    const summary = new Summary(finished.source.subarray(finished.summary.offset))
    const file = new SortedFile(outlineOf(finished, await fromHost(this.files.write(finished.source))), false)
    this.cache.addSummary(file, summary)
    return file
  }

  release(file: SortedFile): void {
    const { source } = file.outline
    file.released = true
    this.cache.forget(file)
    if (typeof source === 'string') this.files.release(source, file.listed)
  }

  isLocal({ outline: { source } }: SortedFile): boolean {
    return typeof source !== 'string' || this.files.isLocal(source)
  }

  /** What the file holds for a key that lies within its range. */
  find(file: SortedFile, key: Bytes, hash: number): Bytes | undefined | Want {
    file.usedAt = ++this.cache.lookups
    const summary = file.summary ?? this.summaryOf(file)
    if (summary instanceof Want) return summary
    if (!mayHold(summary.filter, hash)) return undefined
    const block = this.blockAt(file, summary.blockOf(key))
    return block instanceof Want ? block : block.get(key)
  }

  summaryOf(file: SortedFile): Summary | Want {
    if (file.summary) return file.summary
    const extent = file.outline.summary
    const add = (bytes: Uint8Array): Summary => {
      const summary = new Summary(bytes)
      this.cache.addSummary(file, summary)
      return summary
    }
    const bytes = this.readIntact(file, extent)
    return bytes ? add(bytes) : this.wantIntact(file, extent, add)
  }

  /** Unverified. */
  readLocal(
    { outline: { source } }: SortedFile,
    offset: number,
    length: number,
    into?: Uint8Array,
  ): Uint8Array | undefined {
    if (typeof source !== 'string') return source.subarray(offset, offset + length)
    return this.files.isLocal(source) ? this.files.readLocal({ name: source, offset, length }, into) : undefined
  }

  /** False for bytes from a copy on disk that has gone bad, which is then given up. Other damage fails the job. */
  verify(file: SortedFile, extent: Extent, bytes: Uint8Array, isLocal: boolean): boolean {
    if (isIntact(bytes, extent)) return true
    const { source } = file.outline
    if (!isLocal || typeof source !== 'string') {
      const problem = bytes.length < extent.length ? 'is cut short' : 'fails its checksum'
      throw this.damaged(file, `${problem} at byte ${extent.offset}`)
    }
    this.files.discardLocal(source)
    return false
  }

  async load(wants: Want[]): Promise<void> {
    await Promise.all(wants.map((want) => (want.id && this.underWay.get(want.id)) || this.request(want)))
  }

  /** Blocks the thread. */
  loadNow(wants: Want[]): void {
    const distinct = [...new Map(wants.map((want) => [want.id ?? want, want])).values()]
    const startedMs = performance.now()
    const answers = this.files.fetchNow(distinct.map(({ range }) => range))
    this.counts.waitedMs += performance.now() - startedMs
    for (const [place, want] of distinct.entries()) this.deliver(want, answers[place])
  }

  private blockAt(file: SortedFile, extent: Extent): Block | Want {
    const { offset, length } = extent
    if (file.recent?.offset === offset) return file.recent.block
    const bytes = this.readIntact(file, extent) ?? this.cache.block(idOf(file, extent))
    if (!bytes) return this.wantIntact(file, extent, (fetched) => this.cache.addBlock(idOf(file, extent), fetched))
    const block = new Block(bytesOf(bytes))
    if (length <= LARGEST_RECENT_BLOCK_BYTES) file.recent = { offset, block }
    return block
  }

  /** Valid until the next call. */
  private readIntact(file: SortedFile, extent: Extent): Uint8Array | undefined {
    const { offset, length } = extent
    const bytes = this.readLocal(file, offset, length, length <= scratch.length ? scratch : undefined)
    return bytes && this.verify(file, extent, bytes, true) ? bytes : undefined
  }

  private wantIntact(file: SortedFile, extent: Extent, take: (bytes: Uint8Array) => void): Want {
    const { offset, length } = extent
    const verified = (bytes: Uint8Array): void => {
      this.verify(file, extent, bytes, false)
      take(bytes)
    }
    return new Want(file, { name: file.outline.source as string, offset, length }, verified, idOf(file, extent))
  }

  private request(want: Want): Promise<void> {
    const { id } = want
    const loading = fromHost(this.files.fetch(want.range)).then((bytes) => {
      if (id) this.underWay.delete(id)
      this.deliver(want, bytes)
    })
    if (id) this.underWay.set(id, loading)
    return loading
  }

  private deliver({ file, take, id }: Want, bytes: Uint8Array | undefined): void {
    if (id) this.counts.bucketReads++
    if (file.released) return
    if (!bytes) throw this.damaged(file, 'is missing')
    take(bytes)
  }

  private damaged({ outline: { source } }: SortedFile, problem: string): Error {
    const file = typeof source === 'string' ? `the object ${this.files.locate(source)}` : 'a file within the checkpoint'
    return this.fail(new DamagedStateError(`${file} ${problem}`))
  }
}

const idOf = (file: SortedFile, { offset }: Extent): string => `${offset} ${file.outline.source as string}`
