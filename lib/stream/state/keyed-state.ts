import { copy } from '../../core/codec/copy.js'
import type { ValueReader } from '../../core/codec/value-reader.js'
import { type KeyGroupRange, keyGroupOfHash, keyGroupRange } from '../../core/graph/key-groups.js'
import { InputError } from '../../core/protocol/failure.js'
import type { StateMetrics } from '../../core/protocol/report.js'
import { hashCode } from '../engine/keys.js'
import type { OperatorContext } from '../engine/operators/operator.js'
import type { SlotSnapshot, StatePiece } from '../engine/slot-host.js'
import { preview } from '../failure.js'
import type { Address, ValueForm } from './cache/cell.js'
import { CellCache } from './cache/cell-cache.js'
import { Annex } from './collections/annex.js'
import { decodeFileList, encodeFileList } from './file-list.js'
import { openKeyGroup } from './key-group-piece.js'
import { KeyTypeGuard } from './key-type-guard.js'
import type { SlotStorage, StorageUser } from './slot-storage.js'
import { Stopwatch } from './stopwatch.js'
import { NO_GROUP, storageKey } from './storage-keys.js'
import type { Bytes } from './table/bytes.js'
import { FileAccess } from './table/file-access.js'
import type { TableLayout, TableServices } from './table/run-list.js'
import { storedFilesOf } from './table/sorted-file.js'
import { Table } from './table/table.js'

export type StoreContext = Pick<
  OperatorContext,
  'task' | 'maxParallelism' | 'settings' | 'storage' | 'backpressure' | 'fail'
>

export interface StoreOptions<V> {
  form: ValueForm<V>
  /** As in `CellCacheOptions`. */
  compares?: boolean
}

/** One subtask's state in a checkpoint. All its files are in the bucket. */
export interface StoredState {
  piece: StatePiece
  files: SlotSnapshot['files']
}

/** One subtask's keyed state: its tables, the caches in front of them, and their way into and out of checkpoints. */
export abstract class KeyedState<V = unknown> implements StorageUser {
  readonly range: KeyGroupRange
  readonly keyTypes: KeyTypeGuard
  readonly storage: SlotStorage
  readonly tables = new Map<string, Table>()
  readonly caches: CellCache<never>[] = []
  /** The pages of long lists, and the members of large maps and of a key's many windows. */
  readonly pages: Annex
  readonly members: Annex
  /** Runs while the next record's state is being fetched. */
  readonly awaitingPrefetch = new Stopwatch()
  /** The value whose lists and maps are being used. */
  inHand!: Address
  /** From each subtask that it has inherited from. */
  restoredNotes: unknown[] = []
  protected readonly cache: CellCache<V>
  protected readonly form: ValueForm<V>
  protected lookups = 0
  /** As in `FileList`, of what was restored. */
  oldestVersion = Number.POSITIVE_INFINITY
  protected restoredVersion = Number.POSITIVE_INFINITY
  private readonly services: TableServices
  private readonly stalled = new Stopwatch()
  private readonly setFull: (full: boolean) => void
  private misses = 0
  private nextId = 1
  private isEnding = false

  /** `groupAt` is the length of the prefixes of its shelves. */
  constructor(
    protected readonly context: StoreContext,
    { form, compares = false }: StoreOptions<V>,
    groupAt: number,
  ) {
    const { task, maxParallelism, settings, storage, backpressure, fail } = context
    this.range = keyGroupRange(task.subtask, task.parallelism, maxParallelism)
    this.keyTypes = new KeyTypeGuard(task, settings.allowNewKeyType)
    this.storage = storage
    this.form = form
    this.setFull = backpressure.addOutput()
    this.services = {
      access: new FileAccess(storage.files, storage.fileCache, fail),
      sizes: storage.sizes,
      background: (work) => void storage.track(work()).catch(fail),
      pace: () => storage.pace(),
      mayCompact: () => !this.isEnding,
      turnToCompact: () => storage.quiet,
      progressed: () => storage.progressed(),
    }
    const annex = (name: string): Annex =>
      new Annex(
        this.newCache(name, groupAt, true, ({ shelf, key }) => storageKey(shelf.prefix, NO_GROUP, key)),
        this,
      )
    this.cache = this.newCache('values', groupAt, compares, (address) => this.keyOf(address))
    this.pages = annex('pages')
    this.members = annex('members')
    storage.register(this)
  }

  /** False does not prove that any key has state. */
  abstract get isEmpty(): boolean

  /** Whether all its state is cached. */
  abstract get isComplete(): boolean

  /** What a record would have to look up in `prefetch`'s table, unless the cache can answer for it. */
  abstract uncachedKey(key: unknown, timestampMs: number): Bytes | undefined

  /** Takes in a key group's values, as the first release stored them. */
  protected abstract import(keyGroup: number, reader: ValueReader, valueVersion: number): void

  /** Whether a lookup may have to wait for the bucket. */
  get isRemote(): boolean {
    return !this.isComplete && !this.cache.table.isLocal
  }

  /** All are made before the restore. */
  newTable(name: string, layout: TableLayout): Table {
    const table = new Table(layout, this.services)
    this.tables.set(name, table)
    return table
  }

  /** A number that none of its keys has been given before, here or by an earlier subtask. */
  newId(): number {
    return this.nextId++
  }

  /** Throws for a key of another subtask. */
  groupOf(key: unknown): number {
    const keyGroup = keyGroupOfHash(hashCode(key), this.context.maxParallelism)
    if (keyGroup >= this.range.first && keyGroup <= this.range.last) return keyGroup
    throw new InputError(
      `The key function gave ${preview(key)} for a record that it had given another key. It must depend on ` +
        'nothing but the record.',
    )
  }

  keyOf({ shelf, key }: Address): Bytes {
    return storageKey(shelf.prefix, this.groupOf(key), key)
  }

  prefetch(keys: Bytes[]): Promise<void> | undefined {
    const loading = this.cache.table.prefetch(keys)
    return loading && this.storage.track(loading)
  }

  prefetchNow(keys: Bytes[]): void {
    this.cache.table.prefetchNow(keys)
  }

  stall(isStalled: boolean): void {
    this.stalled.set(isStalled)
    this.setFull(isStalled)
  }

  /** Reads no file. */
  restore(pieces: Uint8Array[]): void {
    const lists = pieces.map(decodeFileList)
    for (const [name, table] of this.tables) {
      const bequests = lists.map(({ keyGroups, tables }) => ({ keyGroups, runs: tables[name] ?? [] }))
      table.restore(bequests, this.range)
    }
    this.nextId = Math.max(this.nextId, ...lists.map(({ nextId }) => nextId))
    this.restoredVersion = Math.min(...lists.map(({ valueVersion }) => valueVersion))
    this.oldestVersion = Math.min(...lists.map(({ oldestVersion }) => oldestVersion))
    this.form.check?.(this.oldestVersion, this.restoredVersion)
    this.restoredNotes = lists.map(({ notes }) => notes)
  }

  /** These pieces hold the state itself, so all of it passes through the cache. */
  async importKeyGroups(pieces: StatePiece[]): Promise<void> {
    for (const { index, bytes } of pieces) {
      if (bytes.length === 0) continue
      const { reader, valueVersion } = openKeyGroup(bytes)
      this.import(index, reader, valueVersion)
      await this.storage.paceWrites()
    }
  }

  /** At the epoch's last barrier. */
  endCompaction(): void {
    this.isEnding = true
  }

  /** Takes the state as it is at the call. Records may go on at once. */
  async snapshot(notes: unknown): Promise<StoredState> {
    const { uid, subtask } = this.context.task
    const { range: keyGroups, nextId, caches, storage } = this
    const valueVersion = this.form.version
    const isConverted = this.isComplete && this.pages.isEmpty && this.members.isEmpty
    const oldestVersion = isConverted ? valueVersion : Math.min(this.oldestVersion, valueVersion)
    const head = { keyGroups, valueVersion, oldestVersion, nextId, notes: copy(notes) }
    storage.beginSlice()
    for (const part of [...this.tables.values(), ...caches]) part.freeze()
    for (const cache of caches) while (cache.writeFrozen()) await storage.paceWrites()
    const stored = await Promise.all(
      [...this.tables].map(async ([name, table]) => [name, await table.finishSnapshot()] as const),
    )
    const bytes = encodeFileList({ ...head, tables: Object.fromEntries(stored.filter(([, runs]) => runs.length > 0)) })
    const files = storedFilesOf(stored.flatMap(([, runs]) => runs.flatMap((run) => run.files)))
    return {
      piece: { uid, scope: 'files', index: subtask, keyGroups, bytes },
      files: files.map((f) => ({ ...f, uid })),
    }
  }

  metrics(): StateMetrics {
    const { bucketReads, waitedMs } = this.services.access.counts
    const tables = [...this.tables.values()].map((table) => table.measure())
    const total = (figure: keyof (typeof tables)[0]): number =>
      Math.round(tables.reduce((sum, table) => sum + table[figure], 0))
    return {
      storedBytes: total('storedBytes'),
      garbageBytes: total('garbageBytes'),
      debtBytes: total('debtBytes'),
      cachedBytes: Math.round(this.caches.reduce((sum, { heapBytes }) => sum + heapBytes, 0)),
      lookups: this.lookups + this.pages.lookups + this.members.lookups,
      misses: this.misses,
      bucketReads,
      waitedMs: Math.round(waitedMs + this.awaitingPrefetch.totalMs),
      stalledMs: Math.round(this.stalled.totalMs),
    }
  }

  private newCache<T>(name: string, groupAt: number, compares: boolean, keyOf: (at: Address) => Bytes): CellCache<T> {
    const onLoad = (bytes: number): void => this.storage.noteGrowth(bytes)
    const onMiss = (): void => void this.misses++
    const table = this.newTable(name, { groupAt, filtered: true })
    const cache = new CellCache<T>({ table, keyOf, compares, onLoad, onMiss, fail: this.context.fail })
    this.caches.push(cache as unknown as CellCache<never>)
    return cache
  }
}
