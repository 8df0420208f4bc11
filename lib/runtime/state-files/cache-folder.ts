import { statfsSync } from 'node:fs'
import { mkdtemp, readdir, rm, truncate } from 'node:fs/promises'
import { join } from 'node:path'

const MB = 1024 * 1024
/** Left to bundles, sinks and everyone else: a tenth of the disk, within these bounds. */
const LEAST_RESERVE_BYTES = 64 * MB
const MOST_RESERVE_BYTES = 4096 * MB
const FOLDER = /^millrace-state-(\d+)-/

/** Of this process, whose id a killed one may have had before it. */
const foldersInUse = new Set<string>()
let creating = 0

const reserveOf = (diskBytes: number): number =>
  Math.min(Math.max(diskBytes / 10, LEAST_RESERVE_BYTES), MOST_RESERVE_BYTES)

function isAlive(processId: number): boolean {
  try {
    return process.kill(processId, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH'
  }
}

export interface CacheFolderOptions {
  parent: string
  /** The worker's allowance, where the disk is larger and does not enforce it. */
  diskBytes?: number
}

/** Where a worker keeps its copies of state files. Only `newPath` rejects. */
export class CacheFolder {
  private path: Promise<string> | undefined
  private named: number = 0

  constructor(private readonly options: CacheFolderOptions) {}

  /** Lambda keeps a killed worker's disk for the next. */
  async removeLeftovers(): Promise<void> {
    const { parent } = this.options
    for (const name of await readdir(parent).catch(() => [])) {
      const owner = Number(FOLDER.exec(name)?.[1])
      const path = join(parent, name)
      if (!owner || (owner === process.pid ? creating > 0 || foldersInUse.has(path) : isAlive(owner))) continue
      await rm(path, { recursive: true, force: true }).catch(() => undefined)
    }
  }

  /** How much the cache may hold, of which it holds `heldBytes`. */
  roomBytes(heldBytes: number): number {
    const { parent, diskBytes = Number.POSITIVE_INFINITY } = this.options
    try {
      const { bavail, blocks, bsize } = statfsSync(parent)
      const freeBytes = bavail * bsize + heldBytes - reserveOf(blocks * bsize)
      return Math.max(0, Math.floor(Math.min(freeBytes, diskBytes - reserveOf(diskBytes))))
    } catch {
      return 0
    }
  }

  /** None is given twice, so a slot that hears late of an eviction cannot read another file in its place. */
  async newPath(): Promise<string> {
    this.path ??= this.create()
    return join(await this.path, String(this.named++))
  }

  /** Frees the space even if a slot still has the file open. */
  async remove(path: string): Promise<void> {
    await truncate(path).catch(() => undefined)
    await rm(path, { force: true }).catch(() => undefined)
  }

  /** A later `newPath` makes another. */
  async close(): Promise<void> {
    const closing = this.path
    this.path = undefined
    const path = await closing?.catch(() => undefined)
    if (!path) return
    await rm(path, { recursive: true, force: true }).catch(() => undefined)
    foldersInUse.delete(path)
  }

  private async create(): Promise<string> {
    creating++
    try {
      const path = await mkdtemp(join(this.options.parent, `millrace-state-${process.pid}-`))
      foldersInUse.add(path)
      return path
    } finally {
      creating--
    }
  }
}
