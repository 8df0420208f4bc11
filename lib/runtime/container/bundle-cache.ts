import { createHash } from 'node:crypto'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { ObjectStore } from '../../core/ports/worker.js'
import { objectKeys } from '../../core/protocol/object-keys.js'
import { JobFailure } from '../taskmanager/job-failure.js'
import { retrying } from './waiting.js'

/** A session's worker may see any number of programs, and its disk is small. */
const IDLE_BUNDLES = 8

/** The bundles of this worker's jobs, each fetched once and kept as a file for the slot threads to import. */
export class BundleCache {
  /** Least recently used first. */
  private readonly paths: Map<string, Promise<string>> = new Map()
  private directory: Promise<string> | undefined
  private fetched: number = 0

  constructor(private readonly objects: ObjectStore) {}

  async pathOf(hash: string): Promise<string> {
    const path = this.paths.get(hash) ?? this.fetch(hash)
    this.paths.delete(hash)
    this.paths.set(hash, path)
    try {
      return await path
    } catch (error) {
      if (this.paths.get(hash) === path) this.paths.delete(hash)
      throw error
    }
  }

  async trim(inUse: ReadonlySet<string>): Promise<void> {
    const stale = [...this.paths].filter(([hash]) => !inUse.has(hash)).slice(0, -IDLE_BUNDLES)
    for (const [hash] of stale) this.paths.delete(hash)
    await Promise.allSettled(stale.map(async ([, path]) => rm(await path)))
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.paths.values())
    const directory = await this.directory?.catch(() => undefined)
    if (directory) await rm(directory, { recursive: true, force: true })
  }

  private async fetch(hash: string): Promise<string> {
    const key = objectKeys.bundle(hash)
    const bytes = await retrying(() => this.objects.get(key))
    if (!bytes) throw new JobFailure('input', `The job's bundle ${key} is missing. Submit the job again.`)
    if (createHash('sha256').update(bytes).digest('hex') !== hash) {
      throw new JobFailure(
        'input',
        `The job's bundle ${key} does not match its hash. Delete it and submit the job again.`,
      )
    }
    this.directory ??= mkdtemp(join(tmpdir(), 'millrace-worker-'))
    const name = `bundle-${this.fetched++}.mjs`
    const path = join(await this.directory, name)
    await writeFile(path, bytes)
    return path
  }
}
