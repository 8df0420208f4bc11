import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import type { CheckpointRequest, RestorePoint } from '../../../lib/core/protocol/checkpoint.js'
import { jobTagOf } from '../../../lib/core/protocol/file-inventory.js'
import { FileCustody } from '../../../lib/runtime/checkpoints/file-custody.js'
import { Background } from '../../../lib/runtime/container/waiting.js'
import { BucketFiles } from '../../../lib/runtime/state-files/bucket-files.js'
import { CacheFolder } from '../../../lib/runtime/state-files/cache-folder.js'
import { DiskCache } from '../../../lib/runtime/state-files/disk-cache.js'
import { EpochFiles } from '../../../lib/runtime/state-files/epoch-files.js'
import { createLanes } from '../../../lib/runtime/state-files/lane.js'
import { ThreadFiles } from '../../../lib/runtime/state-files/thread-files.js'
import type { StateFile } from '../../../lib/stream/state/state-files.js'
import { MemoryObjects } from '../memory-services.js'

export const KB = 1024

export const contentOf = (seed: number, length = 8 * KB) =>
  Uint8Array.from({ length }, (_, position) => (position * 7 + seed) % 251)

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A worker's side of the state files, with a slot's end in the same thread. */
export function createWorker(objects = new MemoryObjects()) {
  const parent = scratchFolder()
  const errors: unknown[] = []
  const background = new Background((error) => errors.push(error))
  const disk = new DiskCache(new CacheFolder({ parent }), background)
  const lanes = createLanes()
  const endings: AbortController[] = []
  const close = async () => {
    for (const ending of endings) ending.abort()
    await background.settled()
    await disk.close()
  }
  onTestFinished(close)

  function run(options: { jobId?: string; epoch?: number; quotaBytes?: number; restore?: Partial<RestorePoint> } = {}) {
    const { jobId = 'job', epoch = 1, quotaBytes, restore } = options
    const ending = new AbortController()
    endings.push(ending)
    const { signal } = ending
    const lease = { confirm: async () => signal.throwIfAborted() }
    const jobTag = jobTagOf('application', jobId)
    const author = { jobTag, epoch, slot: 0 }
    const confirm = () => lease.confirm()
    const bucket = new BucketFiles({
      objects,
      lanes,
      background,
      prefix: `${jobId}/`,
      jobTag,
      restore,
      confirm,
      signal,
    })
    const attempt = (_: string, work: () => Promise<void>) =>
      background.add(work().catch((error) => ending.abort(error)))
    const files = new EpochFiles({ jobId, author, bucket, disk, quotaBytes, slots: 256, attempt, signal })
    const warnings: string[] = []
    const warn = (text: string) => warnings.push(text)
    const custody = new FileCustody({ author, files, bucket, disk, operatorName: (uid) => uid.toUpperCase(), warn })
    const slot = new ThreadFiles(files.connect())
    let id = 0
    return {
      files,
      slot,
      lease,
      warnings,
      end: () => ending.abort(),
      use: () => disk.useOf(files),
      write: async (seed: number, bytes = 8 * KB) => ({ name: await slot.write(contentOf(seed, bytes)), bytes }),
      /** Resolves once the main thread has heard all that the slot has said. */
      heard: () => slot.fetch({ name: 'none', offset: 0, length: 1 }),
      secure: (listed: StateFile[], changes: Partial<CheckpointRequest> = {}) =>
        custody.secure(
          { id: ++id, purpose: 'periodic', ...changes },
          listed.map((file) => ({ ...file, uid: 'sum' })),
        ),
    }
  }

  const onDisk = () =>
    readdirSync(parent, { recursive: true })
      .map((name) => join(parent, String(name)))
      .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
  return { objects, parent, background, run, close, onDisk }
}

/** Files that another worker has written, for the job called `job`. */
export async function storedFiles(objects: MemoryObjects, count: number, bytes = 8 * KB) {
  const earlier = createWorker(objects)
  const { write } = earlier.run()
  const files = await Promise.all(Array.from({ length: count }, (_, seed) => write(seed, bytes)))
  await earlier.close()
  return files
}
