import { createHash } from 'node:crypto'
import type { ObjectStore } from '../../core/ports/worker.js'
import type { CommitNote, CommitNoteAddress } from '../../stream/engine/slot-host.js'
import { retrying } from '../container/waiting.js'
import { JobFailure } from '../taskmanager/job-failure.js'

const VERSION = 1

export interface CommitNotesOptions {
  objects: ObjectStore
  /** Of the job's own checkpoints. */
  prefix: string
  /** Of the checkpoint or savepoint that this epoch started from. */
  restoredPrefix: string | undefined
  /** Rejects if the worker may no longer write. */
  confirm(): Promise<void>
  signal: AbortSignal
}

/** A note that cannot be read proves no commit. */
function decode(key: string, bytes: Uint8Array | undefined): CommitNote | undefined {
  let stored: Partial<CommitNote> & { version?: number }
  try {
    stored = Object(JSON.parse(Buffer.from(bytes ?? []).toString()))
  } catch {
    return undefined
  }
  const { version = 0, position, text } = stored
  if (version > VERSION) {
    throw new JobFailure(
      'input',
      `The object ${key} has format version ${version}, and this release reads up to version ${VERSION}. Upgrade Millrace.`,
    )
  }
  return typeof position === 'number' && typeof text === 'string' ? { position, text } : undefined
}

/** Keeps what sinks note of their commits beside every checkpoint and savepoint that could repeat them. */
export class CommitNotes {
  constructor(private readonly options: CommitNotesOptions) {}

  async read(address: CommitNoteAddress): Promise<CommitNote | undefined> {
    const { objects, signal } = this.options
    const reads = this.keysOf(address).map(async (key) => decode(key, await retrying(() => objects.get(key), signal)))
    const notes = (await Promise.all(reads)).filter((note) => note !== undefined)
    return notes.sort((a, b) => b.position - a.position)[0]
  }

  async write(address: CommitNoteAddress, note: CommitNote): Promise<void> {
    const { objects, confirm, signal } = this.options
    const bytes = Buffer.from(JSON.stringify({ version: VERSION, ...note }))
    await confirm()
    await Promise.all(this.keysOf(address).map((key) => retrying(() => objects.put(key, bytes), signal)))
  }

  private keysOf({ uid, subtask, savepointPrefixes, isRestored }: CommitNoteAddress): string[] {
    const { prefix, restoredPrefix = prefix } = this.options
    const name = `commits/${createHash('sha256').update(uid).digest('hex').slice(0, 16)}-${subtask}`
    // A job's notes lie beside its folder of checkpoints, and a savepoint's inside it, to go wherever it is copied.
    const folder = (isRestored ? restoredPrefix : prefix).replace(/^(applications\/.*\/)checkpoints\/$/, '$1')
    return [...new Set([folder, ...savepointPrefixes])].map((each) => each + name)
  }
}
