import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { CellCache } from './cache/cell-cache.js'
import type { StateFiles } from './state-files.js'
import type { StoreSizes } from './store-sizes.js'
import { FileCache } from './table/file-cache.js'
import type { Table } from './table/table.js'

/** How long work in the background keeps the thread. Beside code that blocks, it gets this share of the time instead. */
const SLICE_MS = 5
const LEAST_SHARE_OF_TIME = 1 / 8
/** The caches are looked at before they can have grown by this share of their room, or after so many lookups. */
const GROWTH_PER_LOOK = 1 / 64
const MOST_LOOKUPS_PER_LOOK = 2048
/** Decoded, a value takes about this many times its stored size. */
const DECODED_GROWTH = 4
/** The share of the heap that may be live before the caches give way. The collector needs the rest. */
const FULL_HEAP = 0.7
const LEAST_CACHE_SHARE = 1 / 32

type AnyCache = Pick<CellCache<unknown>, 'heapBytes' | 'meanBytes' | 'reweigh' | 'evictOldest'>

/** One subtask's state, as its slot sees it. */
export interface StorageUser {
  readonly caches: readonly AnyCache[]
  readonly tables: ReadonlyMap<string, Table>
  /** Says whether it must take no input. */
  stall(isStalled: boolean): void
}

/** What the keyed state of a slot's subtasks shares: the memory, the files, and the time for work in the background. */
export class SlotStorage {
  readonly fileCache: FileCache
  /** How many tasks wait for state, or work on it, in the background. */
  working = 0
  /** Set while compaction must leave the bucket to what records or a handover wait for. */
  quiet: Promise<void> | undefined
  private readonly users: StorageUser[] = []
  private cacheBytes: number
  private untilLook = 0
  private lookupsPerLook = 1
  private grownBytes = 0
  private sliceEndMs = 0
  private waiting: (() => void)[] = []

  constructor(
    readonly files: StateFiles,
    readonly sizes: StoreSizes,
    private readonly signal: AbortSignal,
  ) {
    this.fileCache = new FileCache(sizes)
    this.cacheBytes = sizes.cacheBytes
  }

  register(user: StorageUser): void {
    this.users.push(user)
  }

  /** For each record or timer, before any cell is in hand: cells of any subtask may be evicted. */
  betweenRecords(): void {
    if (--this.untilLook < 0) this.look()
  }

  /** An entry has been read from a table, or has gone straight into one. */
  noteGrowth(storedBytes: number): void {
    this.grownBytes += storedBytes
    if (this.grownBytes * DECODED_GROWTH > this.cacheBytes * GROWTH_PER_LOOK) this.untilLook = 0
  }

  /** How many stored bytes could be cached without evicting anything. */
  get roomBytes(): number {
    return (this.cacheBytes - heapBytesOf(this.caches)) / DECODED_GROWTH
  }

  /** After a full collection. Weights are estimates, and the job keeps things of its own, so the heap has the last word. */
  noteHeap(liveBytes: number, limitBytes: number): void {
    const { cacheBytes } = this.sizes
    const spareBytes = limitBytes * FULL_HEAP - liveBytes
    const wanted = spareBytes < 0 ? heapBytesOf(this.caches) + spareBytes : this.cacheBytes + spareBytes / 4
    this.cacheBytes = Math.min(Math.max(wanted, cacheBytes * LEAST_CACHE_SHARE), cacheBytes)
  }

  quieten(forMs: number): void {
    const quiet = Promise.all([this.quiet, sleep(forMs)]).then(() => {
      if (this.quiet === quiet) this.quiet = undefined
    })
    this.quiet = quiet
  }

  /** Starts the flushes that are due, and stalls or frees the subtasks. */
  review(): void {
    const { tables, sizes } = this
    for (const table of tables) if (table.flushableBytes > sizes.bufferBytes) table.flushOldest()
    const bufferedBytes = bufferedBytesOf(tables)
    if (bufferedBytes > sizes.mostBufferedBytes / 2 && !tables.some((table) => table.isFlushing)) {
      const fullest = tables.reduce((a, b) => (b.flushableBytes > a.flushableBytes ? b : a))
      if (fullest.flushableBytes > 0) fullest.flushOldest()
    }
    for (const user of this.users) {
      user.stall(bufferedBytes > sizes.mostBufferedBytes || [...user.tables.values()].some((each) => each.isFarBehind))
    }
  }

  /** A flush or a step of compaction has ended. */
  progressed(): void {
    this.review()
    for (const resume of this.waiting.splice(0)) resume()
  }

  /** For work that fills the write buffers outside a task's turn. */
  async paceWrites(): Promise<void> {
    this.review()
    const { tables, sizes } = this
    while (bufferedBytesOf(tables) > sizes.mostBufferedBytes && tables.some((table) => table.isFlushing)) {
      await new Promise<void>((resolve) => this.waiting.push(resolve))
    }
    await this.pace()
  }

  /** Gives the thread away if it is time to. Rejects once the slot has stopped. */
  pace(): Promise<void> | undefined {
    const nowMs = performance.now()
    if (nowMs < this.sliceEndMs && !this.signal.aborted) return undefined
    return nextTurn().then(() => {
      this.signal.throwIfAborted()
      this.beginSlice((performance.now() - nowMs) * LEAST_SHARE_OF_TIME)
    })
  }

  beginSlice(earnedMs = 0): void {
    this.sliceEndMs = performance.now() + Math.max(SLICE_MS, earnedMs)
  }

  async track<T>(work: Promise<T>): Promise<T> {
    this.working++
    try {
      return await work
    } finally {
      this.working--
    }
  }

  private get caches(): AnyCache[] {
    return this.users.flatMap(({ caches }) => caches)
  }

  private get tables(): Table[] {
    return this.users.flatMap(({ tables }) => [...tables.values()])
  }

  private look(): void {
    const caches = this.caches.filter(({ heapBytes }) => heapBytes > 0)
    for (const cache of caches) cache.reweigh()
    for (let rounds = 2 * caches.length; rounds > 0; rounds--) {
      const excessBytes = heapBytesOf(caches) - this.cacheBytes
      if (excessBytes <= 0) break
      const largest = caches.reduce((a, b) => (b.heapBytes > a.heapBytes ? b : a))
      largest.evictOldest(Math.min(Math.ceil(excessBytes / largest.meanBytes), 2 * MOST_LOOKUPS_PER_LOOK))
    }
    const affordable = (this.cacheBytes * GROWTH_PER_LOOK) / Math.max(...caches.map(({ meanBytes }) => meanBytes), 1)
    this.lookupsPerLook = Math.max(Math.min(2 * this.lookupsPerLook, Math.floor(affordable), MOST_LOOKUPS_PER_LOOK), 1)
    this.untilLook = this.lookupsPerLook - 1
    this.grownBytes = 0
    this.review()
  }
}

const heapBytesOf = (caches: AnyCache[]): number => caches.reduce((sum, { heapBytes }) => sum + heapBytes, 0)

const bufferedBytesOf = (tables: Table[]): number => tables.reduce((sum, { bufferedBytes }) => sum + bufferedBytes, 0)
