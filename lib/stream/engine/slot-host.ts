import type { KeyGroupRange } from '../../core/graph/key-groups.js'
import type { CheckpointRequest } from '../../core/protocol/checkpoint.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { StateFile, StateFiles } from '../state/state-files.js'

/**
 * What one slot sends to another. The bytes say which channel they belong to and their place in it, so frames may
 * be delivered twice or out of order, but not lost. Each owns its buffer, which may be transferred.
 */
export interface Frame {
  /** An index into the job's placement. */
  toSlot: number
  /** Someone is waiting for it (a barrier, a credit, the end of input): do not hold it back to fill a message. */
  urgent: boolean
  bytes: Uint8Array<ArrayBuffer>
}

/** The unit of stored state. Each owns its buffer, which may be transferred. */
export interface StatePiece {
  uid: string
  /** A `files` piece lists a subtask's keyed state. A `key-group` piece holds it, as the first release stored it. */
  scope: 'subtask' | 'files' | 'key-group'
  /** The index of the subtask that wrote it, or the key group. */
  index: number
  bytes: Uint8Array<ArrayBuffer>
  /** Of a `files` piece: those that its subtask had. */
  keyGroups?: KeyGroupRange
  /** On a `subtask` piece that was just written: the types of the subtask's keys, for the manifest. */
  keyTypes?: string[]
}

/** Asks for every `subtask` piece of an operator, and for the other pieces that have any of these key groups. */
export interface StateQuery {
  uid: string
  keyGroups?: KeyGroupRange
}

export interface SlotSnapshot {
  request: CheckpointRequest
  pieces: StatePiece[]
  /** All that the pieces refer to. They are in the bucket. After a rescale, several subtasks may list one file. */
  files: (StateFile & { uid: string })[]
  sourceRecords: number
}

/** How far a sink's subtask has come with committing one transaction. */
export interface CommitNote {
  /** Of the transaction, in the order of commits. */
  position: number
  text: string
}

export interface CommitNoteAddress {
  uid: string
  subtask: number
  /** Whether the transaction comes from the checkpoint that was restored, which may be another job's. */
  isRestored: boolean
  /** The savepoints that hold the transaction too. */
  savepointPrefixes: string[]
}

/** The world as a slot sees it. A worker backs it with queues and a bucket; a test backs it with memory. */
export interface SlotHost {
  readonly stateFiles: StateFiles
  /** Frames between subtasks of the same slot never come here. */
  send(frame: Frame): void
  /** Called before any task starts, and only when the slot is restoring. Gives all that matches or rejects. */
  loadState(queries: StateQuery[]): Promise<StatePiece[]>
  /** Resolves to the first proposal that any slot of this epoch, or of any epoch of the job, made under this name. */
  agree(name: string, proposal: Uint8Array, scope?: 'job'): Promise<Uint8Array>
  /** Resolves once the lines are stored. */
  print(lines: string): Promise<void>
  /** Stores records of a collect sink, as `encodeValues` wrote them. The same id always comes with the same bytes. */
  storeResult(sinkName: string, id: string, bytes: Uint8Array): Promise<void>
  /** The furthest note that any epoch or job has written there. */
  readCommitNote(address: CommitNoteAddress): Promise<CommitNote | undefined>
  /** Replaces the subtask's note, and resolves once that is stored. */
  writeCommitNote(address: CommitNoteAddress, note: CommitNote): Promise<void>
  warn(message: string): void
  /** Every task of the slot has passed the barrier, and its keyed state is in the bucket. */
  snapshotted(snapshot: SlotSnapshot): void
  /** Every task of the slot has reached the end of its input. */
  ended(): void
  /** Called at most once. The slot has stopped. */
  failed(failure: Failure): void
}
