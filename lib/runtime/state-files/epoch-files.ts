import { crc32 } from 'node:zlib'
import { sumOf } from '../../core/figures.js'
import type { ByteRange } from '../../core/ports/worker.js'
import { type FileAuthor, stateFileName } from '../../core/protocol/file-inventory.js'
import type { FileRange, StateFile } from '../../stream/state/state-files.js'
import type { BucketFiles } from './bucket-files.js'
import type { DiskCache, Tenant } from './disk-cache.js'
import { mergeReads } from './merged-reads.js'
import type { FileLine, FileRequest } from './messages.js'
import { SlotLine } from './slot-line.js'

/** Lambda allows a process 1,024 descriptors, and its sockets need theirs. */
const MOST_OPEN_FILES = 512

export interface EpochFilesOptions {
  jobId: string
  author: FileAuthor
  bucket: BucketFiles
  disk: DiskCache
  quotaBytes: number | undefined
  /** Of the whole worker. */
  slots: number
  /** Fails the job if the work does. `action` is a verb phrase. */
  attempt(action: string, work: () => Promise<void>): void
  signal: AbortSignal
}

interface Holding {
  /** Once for each `adopt` or `write`. */
  holders: SlotLine[]
  /** False from its upload until a snapshot lists it. */
  mayBeListed: boolean
}

/** Serves the state files of one epoch to a worker's slots, and knows which of them they hold. */
export class EpochFiles implements Tenant {
  readonly jobId: string
  readonly quotaBytes: number | undefined
  startedAtMs: number | undefined
  nextSequence: number = 0
  uploadedBytes: number = 0
  readonly uploading: Set<string> = new Set()
  /** What downloads have found wrong. */
  readonly damage: Map<string, 'missing' | 'altered'> = new Map()
  private readonly holdings: Map<string, Holding> = new Map()
  private readonly lines: SlotLine[] = []

  constructor(private readonly options: EpochFilesOptions) {
    this.jobId = options.jobId
    this.quotaBytes = options.quotaBytes
    options.signal.addEventListener('abort', () => {
      for (const line of this.lines) line.close()
      options.disk.leave(this)
    })
  }

  get held(): string[] {
    return [...this.holdings.keys()]
  }

  /** What one more slot's thread needs for its `ThreadFiles`. */
  connect(): FileLine {
    const { bucket, slots, signal } = this.options
    const line: SlotLine = new SlotLine((request) => {
      if (!signal.aborted) this.handle(line, request)
    })
    this.lines.push(line)
    const mostOpenFiles = Math.max(Math.floor(MOST_OPEN_FILES / slots), 1)
    return { ...line.farEnd, folder: bucket.folder, inherited: bucket.inherited, mostOpenFiles }
  }

  /** Every slot has read what it needs to start, so the link has room for downloads. */
  started(): void {
    this.startedAtMs = Date.now()
    this.options.disk.refill()
  }

  noteListed(name: string): void {
    const holding = this.holdings.get(name)
    if (holding) holding.mayBeListed = true
  }

  /** Every inherited file is in the job's own folder. */
  leaveOrigin(): void {
    this.options.bucket.inherited = undefined
    for (const line of this.lines) line.tell({ type: 'moved' })
  }

  read(name: string, range: ByteRange): Promise<Uint8Array | undefined> {
    return this.options.bucket.get({ name, ...range })
  }

  cached({ name, bytes }: StateFile, path: string): void {
    this.damage.delete(name)
    for (const line of this.holdersOf(name)) line.tell({ type: 'cached', name, path, bytes })
  }

  evicted(name: string): void {
    for (const line of this.holdersOf(name)) line.tell({ type: 'evicted', name })
  }

  damaged(name: string, how: 'missing' | 'altered'): void {
    if (this.holdings.has(name)) this.damage.set(name, how)
  }

  private holdersOf(name: string): Set<SlotLine> {
    return new Set(this.holdings.get(name)?.holders)
  }

  private handle(line: SlotLine, request: FileRequest): void {
    const { disk, attempt } = this.options
    switch (request.type) {
      case 'adopt': {
        // Of the runs that are adopted one by one, the smaller are the newer.
        const firstRank = sumOf(request.files, ({ bytes }) => bytes)
        for (const [position, file] of request.files.entries()) this.adopt(line, file, firstRank + position)
        break
      }
      case 'fetch':
        attempt('read a state file', () => this.fetch(line, request.firstId, request.ranges, request.waits))
        break
      case 'write':
        attempt('store a state file', () => this.write(line, request.id, request.bytes))
        break
      case 'release':
        this.release(line, request.name, request.wasListed)
        break
      case 'discard':
        disk.discard(this, request.name)
        break
      case 'lookups':
        for (const [name, count] of request.counts) disk.noteLookups(this, name, count)
        break
    }
  }

  private adopt(line: SlotLine, file: StateFile, rank: number): void {
    const { bucket, disk, attempt } = this.options
    const { name, bytes } = file
    const holding = this.holdings.get(name) ?? { holders: [], mayBeListed: true }
    holding.holders.push(line)
    this.holdings.set(name, holding)
    const path = disk.want(this, file, rank)
    if (path !== undefined) line.tell({ type: 'cached', name, path, bytes })
    // The first checkpoint waits for the copy, and is the one to say what has come of it.
    if (bucket.inherited)
      attempt('copy a state file', async () => void (await bucket.takeOver(name).catch(() => false)))
  }

  private async fetch(line: SlotLine, firstId: number, ranges: FileRange[], isUrgent: boolean): Promise<void> {
    const { bucket } = this.options
    const reads = mergeReads(ranges).map(async (read) => {
      const whole = await bucket.read(read, isUrgent)
      for (const position of read.positions) {
        const { offset, length } = ranges[position] as FileRange
        const bytes = whole && new Uint8Array(whole.subarray(offset - read.offset, offset - read.offset + length))
        line.tell({ type: 'fetched', id: firstId + position, bytes })
      }
    })
    await Promise.all(reads)
  }

  private async write(line: SlotLine, id: number, bytes: Uint8Array): Promise<void> {
    const { author, bucket, disk } = this.options
    const name = stateFileName({ ...author, sequence: this.nextSequence++, crc: crc32(bytes) })
    this.holdings.set(name, { holders: [line], mayBeListed: false })
    this.uploading.add(name)
    const keeping = disk.keep(this, name, bytes)
    await bucket.put(name, bytes).finally(() => keeping)
    this.uploading.delete(name)
    this.uploadedBytes += bytes.length
    line.tell({ type: 'written', id, name })
  }

  private release(line: SlotLine, name: string, wasListed: boolean): void {
    const { bucket, disk } = this.options
    const holding = this.holdings.get(name)
    const position = holding?.holders.indexOf(line) ?? -1
    if (!holding || position < 0) return
    holding.holders.splice(position, 1)
    holding.mayBeListed ||= wasListed
    if (!holding.holders.includes(line)) line.tell({ type: 'evicted', name })
    if (holding.holders.length > 0) return
    this.holdings.delete(name)
    disk.forget(this, name)
    if (!holding.mayBeListed) bucket.delete(name)
  }
}
