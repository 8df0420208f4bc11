import type { MessagePort } from 'node:worker_threads'
import type { FileRange, StateFile } from '../../stream/state/state-files.js'

/** A slot's own line to the main thread, which it can read while its event loop stands still. */
export interface FileLine {
  port: MessagePort
  /** Raised after each message to the slot. */
  bell: Int32Array
  /** Where the job keeps its files. */
  folder: string
  /** Where those of other jobs are read, until `moved`. */
  inherited?: { folder: string; ownJobTag: string }
  /** The slot's share of the process's descriptors. */
  mostOpenFiles: number
}

export type FileRequest =
  | { type: 'adopt'; files: StateFile[] }
  /** The ranges have consecutive ids. A slot that `waits` does nothing else meanwhile. */
  | { type: 'fetch'; firstId: number; ranges: FileRange[]; waits: boolean }
  | { type: 'write'; id: number; bytes: Uint8Array }
  | { type: 'release'; name: string; wasListed: boolean }
  | { type: 'discard'; name: string }
  /** How many each file has had since the last such message. */
  | { type: 'lookups'; counts: Map<string, number> }

/** A request that fails is never answered: the job fails instead, and the slot is `stopped`. */
export type FileNotice =
  | { type: 'fetched'; id: number; bytes: Uint8Array<ArrayBuffer> | undefined }
  | { type: 'written'; id: number; name: string }
  | { type: 'cached'; name: string; path: string; bytes: number }
  | { type: 'evicted'; name: string }
  | { type: 'moved' }
  | { type: 'stopped' }

/** A longer read is a compaction's, a scan's, or that of a file's index. */
export const LONGEST_LOOKUP_BYTES = 64 * 1024
