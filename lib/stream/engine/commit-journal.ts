import { fromHost } from '../failure.js'
import type { Sink } from './api/sink.js'
import type { TaskContext } from './api/task-context.js'
import type { SlotHost } from './slot-host.js'

/** What a journal has of a transaction once a later one has been noted, which only follows its commit. */
export const FINISHED = 'finished'

/** A note on one transaction, which every later commit of it can read, in whichever job. */
export interface CommitJournal {
  /** Whether the transaction comes from a restored checkpoint. */
  readonly isRepeat: boolean
  /** The latest note, or `FINISHED`. Undefined if no commit has written one. */
  read(): Promise<string | undefined>
  /** Resolves once the note is stored. */
  write(note: string): Promise<void>
}

/** A sink whose destination does not show what has been committed. The first release's transactions have no journal. */
export interface JournalingSink<T, Transaction = unknown> extends Sink<T, Transaction> {
  /** Whether a restore may commit the transactions of several subtasks at once. */
  readonly commitsConcurrently?: true
  commit?(transaction: Transaction, context: TaskContext, journal?: CommitJournal): unknown
}

/** Where a transaction's note is kept. It is stored in checkpoints, with the transaction. */
export interface JournalPlace {
  /** The subtask that made the transaction. It has one note, on the latest that it began to commit. */
  subtask: number
  /** Rises in the order in which that subtask's transactions are committed. */
  position: number
  /** The savepoints that hold the transaction too. They outlive the job, so each gets the note. */
  savepointPrefixes: string[]
}

export function openJournal(host: SlotHost, uid: string, place: JournalPlace, isRepeat: boolean): CommitJournal {
  const { subtask, position, savepointPrefixes } = place
  const address = { uid, subtask, savepointPrefixes, isRestored: isRepeat }
  return {
    isRepeat,
    async read() {
      const latest = await fromHost(host.readCommitNote(address))
      if (latest === undefined || latest.position < position) return undefined
      return latest.position === position ? latest.text : FINISHED
    },
    write: (text) => fromHost(host.writeCommitNote(address, { position, text })),
  }
}
