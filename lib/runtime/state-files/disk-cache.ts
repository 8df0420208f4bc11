import { readFile, writeFile } from 'node:fs/promises'
import { sumOf } from '../../core/figures.js'
import type { ByteRange } from '../../core/ports/worker.js'
import type { DiskUse } from '../../core/protocol/report.js'
import type { StateFile } from '../../stream/state/state-files.js'
import type { Background } from '../container/waiting.js'
import type { CacheFolder } from './cache-folder.js'
import {
  bytesOf,
  type Claim,
  densityAfterDownload,
  densityOf,
  HEAT_HALF_LIFE_MS,
  type Occupant,
  victimsAmong,
} from './cache-policy.js'
import { CHUNK_BYTES, download } from './download.js'

const BLOCK_BYTES = 4096
/** The largest disk that Lambda has. A job that wants more says so. */
const DEFAULT_QUOTA_BYTES = 10 * 1024 ** 3
const REVIEW_EVERY_MS = 1_000
/** How long an ended epoch's copies wait for the next one, and how long a disk that failed is left alone. */
const LINGER_MS = 30_000
/** For this long after a restore, the first lookups need the link. */
const RUSH_MS = 1_000
/**
 * During the rush, and after it. Three fill a link of 75 MB/s at 27 ms a read, which soonest ends the misses of state
 * that fits. State that exceeds the disk goes on needing the link.
 */
const CHUNKS_IN_FLIGHT = { fitting: [1, 3], exceeding: [0, 1] } as const
const MOST_DOWNLOADS = 16

/** One epoch of one job, as the cache sees it. */
export interface Tenant {
  jobId: string
  quotaBytes: number | undefined
  /** When its slots had all been restored. Nothing is downloaded for it before. */
  startedAtMs: number | undefined
  read(name: string, range: ByteRange): Promise<Uint8Array | undefined>
  cached(file: StateFile, path: string): void
  evicted(name: string): void
  /** A download has found the bucket's object so. */
  damaged(name: string, how: 'missing' | 'altered'): void
}

interface Entry extends Occupant {
  file: StateFile
  jobId: string
  tenant: Tenant | undefined
  /** Among files with no lookups, the lowest is downloaded first. */
  rank: number
  path?: string
  /** When an ended epoch's copy goes, or until when a file that gave trouble is not downloaded. */
  untilMs: number
}

const keyOf = (jobId: string, name: string): string => `${jobId}/${name}`

/** Whole copies of state files on a worker's disk, for all its jobs. No trouble with the disk fails a job. */
export class DiskCache {
  private readonly entries: Map<string, Entry> = new Map()
  private readonly downloads: Set<Entry> = new Set()
  /** What each tenant has had downloaded on no evidence of lookups. One diskful is all that it gets. */
  private readonly guessedBytes: WeakMap<Tenant, number> = new WeakMap()
  private room: { bytes: number; atMs: number } | undefined
  private trouble: { cause: DiskUse['limitedBy']; untilMs: number } | undefined
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly folder: CacheFolder,
    private readonly background: Background,
  ) {
    background.add(folder.removeLeftovers())
  }

  /** An inherited file. Gives its path, if an earlier epoch has left a copy or another slot has it. */
  want(tenant: Tenant, file: StateFile, rank: number): string | undefined {
    const entry = this.entryOf(tenant, file.name) ?? this.add(tenant, file, rank)
    if (!entry.tenant) Object.assign(entry, { tenant, untilMs: 0 })
    return entry.state === 'present' ? entry.path : undefined
  }

  /** A new file, which is taken to be as hot as the job's others. */
  async keep(tenant: Tenant, name: string, bytes: Uint8Array): Promise<void> {
    const others = this.all().filter((entry) => entry.tenant === tenant)
    const entry = this.add(tenant, { name, bytes: bytes.length }, -1)
    entry.heat = (sumOf(others, ({ heat }) => heat) * entry.bytes) / Math.max(bytesOf(others), 1)
    if (!this.makeRoom(tenant, { bytes: entry.bytes, density: densityOf(entry) })) {
      entry.heat = 0
      return
    }
    await this.fill(entry, (path) => writeFile(path, bytes, { mode: 0o600 }).then(() => true))
  }

  noteLookups(tenant: Tenant, name: string, count: number): void {
    const entry = this.entryOf(tenant, name)
    if (entry) entry.heat += count
  }

  async contentOf(tenant: Tenant, name: string): Promise<Uint8Array | undefined> {
    const path = this.entryOf(tenant, name)?.path
    return path === undefined ? undefined : readFile(path).catch(() => undefined)
  }

  /** The copy cannot be trusted. */
  discard(tenant: Tenant, name: string): void {
    const entry = this.entryOf(tenant, name)
    if (entry?.state !== 'present') return
    this.evict(entry)
    entry.untilMs = Date.now() + LINGER_MS
  }

  forget(tenant: Tenant, name: string): void {
    const entry = this.entryOf(tenant, name)
    if (entry) this.drop(entry)
  }

  /** Its copies stay a while, for a restart or a rescale in this worker. */
  leave(tenant: Tenant): void {
    for (const entry of this.all().filter((each) => each.tenant === tenant)) {
      Object.assign(entry, { tenant: undefined, heat: 0, untilMs: Date.now() + LINGER_MS })
      if (entry.state !== 'present') this.drop(entry)
    }
  }

  useOf(tenant: Tenant): DiskUse {
    const roomBytes = this.roomBytes()
    const quotaBytes = tenant.quotaBytes ?? DEFAULT_QUOTA_BYTES
    const isOwnLimit = quotaBytes < roomBytes && !this.trouble
    const wanted = this.all().filter((entry) => (isOwnLimit ? entry.tenant === tenant : entry.tenant))
    const usedBytes = bytesOf(wanted.filter(({ state }) => state !== 'absent'))
    return {
      usedBytes,
      limitBytes: this.trouble ? usedBytes : Math.min(roomBytes, quotaBytes),
      wantedBytes: bytesOf(wanted),
      limitedBy: this.trouble?.cause ?? (isOwnLimit ? 'setting' : 'free-space'),
    }
  }

  /** Starts what downloads are worth it and may run. */
  refill(): void {
    const nowMs = Date.now()
    const waiting = this.all().filter(
      ({ state, tenant, untilMs }) => state === 'absent' && tenant?.startedAtMs !== undefined && untilMs <= nowMs,
    )
    const uses = new Map<Tenant, DiskUse>()
    const refused = new Map<Tenant, number>()
    for (const entry of waiting.sort((a, b) => densityOf(b) - densityOf(a) || a.rank - b.rank)) {
      const tenant = entry.tenant as Tenant
      const use = uses.get(tenant) ?? this.useOf(tenant)
      uses.set(tenant, use)
      const fits = use.wantedBytes <= use.limitBytes
      const chunks =
        CHUNKS_IN_FLIGHT[fits ? 'fitting' : 'exceeding'][nowMs - (tenant.startedAtMs as number) < RUSH_MS ? 0 : 1]
      const busyBytes = sumOf([...this.downloads], ({ bytes }) => Math.min(bytes, CHUNK_BYTES))
      if (this.downloads.size >= MOST_DOWNLOADS || busyBytes >= chunks * CHUNK_BYTES) return
      // What follows is no hotter, so only a smaller file could find room.
      if (entry.bytes >= (refused.get(tenant) ?? Number.POSITIVE_INFINITY)) continue
      const density = densityAfterDownload(entry)
      const guessedBytes = (this.guessedBytes.get(tenant) ?? 0) + (density < 0 ? entry.bytes : 0)
      if (density < 0 && !fits && guessedBytes > use.limitBytes) continue
      if (this.makeRoom(tenant, { bytes: entry.bytes, density })) {
        this.guessedBytes.set(tenant, guessedBytes)
        this.background.add(this.fetch(entry, tenant))
      } else refused.set(tenant, entry.bytes)
    }
  }

  /** Only once every tenant has left, and the background has settled. */
  async close(): Promise<void> {
    clearInterval(this.timer)
    this.entries.clear()
    await this.folder.close()
  }

  private all(): Entry[] {
    return [...this.entries.values()]
  }

  private entryOf({ jobId }: Tenant, name: string): Entry | undefined {
    return this.entries.get(keyOf(jobId, name))
  }

  private add(tenant: Tenant, file: StateFile, rank: number): Entry {
    const { jobId } = tenant
    const bytes = Math.max(Math.ceil(file.bytes / BLOCK_BYTES), 1) * BLOCK_BYTES
    const entry: Entry = { file, jobId, tenant, rank, bytes, heat: 0, state: 'absent', untilMs: 0 }
    this.entries.set(keyOf(jobId, file.name), entry)
    this.timer ??= setInterval(() => this.review(), REVIEW_EVERY_MS).unref()
    return entry
  }

  private roomBytes(): number {
    const nowMs = Date.now()
    if (!this.room || Math.abs(nowMs - this.room.atMs) >= REVIEW_EVERY_MS) {
      const heldBytes = bytesOf(this.all().filter(({ state }) => state === 'present'))
      this.room = { bytes: this.folder.roomBytes(heldBytes), atMs: nowMs }
    }
    return this.room.bytes
  }

  /** Evicts nothing unless that frees enough, within both the job's quota and the disk. */
  private makeRoom({ jobId, quotaBytes = DEFAULT_QUOTA_BYTES }: Tenant, claim: Claim): boolean {
    if (this.trouble && claim.bytes > 0) return false
    const taken = this.all().filter(({ state }) => state !== 'absent')
    const own = taken.filter((entry) => entry.jobId === jobId)
    const first = victimsAmong(own, quotaBytes, claim)
    const others = taken.filter((entry) => !first?.includes(entry))
    const second = victimsAmong(others, this.roomBytes(), claim)
    if (!first || !second) return false
    for (const victim of [...first, ...second]) this.evict(victim)
    return true
  }

  private async fetch(entry: Entry, tenant: Tenant): Promise<void> {
    const { file } = entry
    const read = async (range: ByteRange): Promise<Uint8Array | undefined> => {
      if (!this.isListed(entry)) throw new Error('The file was released.')
      return tenant.read(file.name, range)
    }
    this.downloads.add(entry)
    await this.fill(entry, async (path) => {
      let outcome = await download(file, path, read)
      // It may have been altered on the way.
      if (outcome === 'altered') outcome = await download(file, path, read)
      if (outcome === 'missing' || outcome === 'altered') tenant.damaged(file.name, outcome)
      return outcome === 'whole'
    })
    this.downloads.delete(entry)
    this.refill()
  }

  private async fill(entry: Entry, write: (path: string) => Promise<boolean>): Promise<void> {
    entry.state = 'arriving'
    let path: string | undefined
    try {
      path = await this.folder.newPath()
      if ((await write(path)) && this.isListed(entry)) {
        Object.assign(entry, { state: 'present', path })
        entry.tenant?.cached(entry.file, path)
        return
      }
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException
      const cause = code === 'ENOSPC' || code === 'EDQUOT' ? 'free-space' : 'failure'
      this.trouble = { cause, untilMs: Date.now() + LINGER_MS }
      // Someone has removed the folder, or it could not be made.
      if (code === 'ENOENT' || path === undefined) await this.folder.close()
    }
    Object.assign(entry, { state: 'absent', untilMs: Date.now() + LINGER_MS })
    if (path !== undefined) await this.folder.remove(path)
  }

  private isListed(entry: Entry): boolean {
    return this.entries.get(keyOf(entry.jobId, entry.file.name)) === entry
  }

  private evict(entry: Entry): void {
    const { file, tenant, path } = entry
    if (!tenant) this.entries.delete(keyOf(entry.jobId, file.name))
    if (path === undefined) return
    Object.assign(entry, { state: 'absent', path: undefined })
    tenant?.evicted(file.name)
    this.background.add(this.folder.remove(path))
  }

  private drop(entry: Entry): void {
    this.evict(entry)
    this.entries.delete(keyOf(entry.jobId, entry.file.name))
  }

  private review(): void {
    const nowMs = Date.now()
    if (this.trouble && this.trouble.untilMs <= nowMs) this.trouble = undefined
    const tenants = new Set<Tenant>()
    for (const entry of this.all()) {
      entry.heat *= 0.5 ** (REVIEW_EVERY_MS / HEAT_HALF_LIFE_MS)
      if (entry.tenant) tenants.add(entry.tenant)
      else if (entry.untilMs <= nowMs) this.drop(entry)
    }
    // Others may have taken space since.
    for (const tenant of tenants) this.makeRoom(tenant, { bytes: 0, density: Number.POSITIVE_INFINITY })
    this.refill()
  }
}
