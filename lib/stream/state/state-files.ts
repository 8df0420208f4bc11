import type { ByteRange } from '../../core/ports/worker.js'

/** An immutable object in the bucket. */
export interface StateFile {
  /** It has no prefix, so a savepoint or another job holds a copy under the same name. */
  name: string
  bytes: number
}

export interface FileRange extends ByteRange {
  name: string
}

/**
 * Where one slot's state files live. A worker backs it with the bucket and its disk; a test backs it with memory.
 * Reads give undefined for a file that is missing, and fewer bytes for one that is cut short. The caller verifies them.
 */
export interface StateFiles {
  /** Says which files a subtask has inherited, before any is read. The first are the most worth having on disk. */
  adopt(files: StateFile[]): void
  /** Whether `readLocal` would find it. It is asked for each lookup, so it does no I/O. */
  isLocal(name: string): boolean
  /** From the worker's disk, at once. Undefined if the file is not there. It may use `into`, which is long enough. */
  readLocal(range: FileRange, into?: Uint8Array): Uint8Array | undefined
  /** From the bucket. Many may be asked for together, and the earliest are served first. */
  fetch(range: FileRange): Promise<Uint8Array | undefined>
  /** The same, for all of them together, while the thread waits. */
  fetchNow(ranges: FileRange[]): (Uint8Array | undefined)[]
  /** The copy on disk has failed a checksum. */
  discardLocal(name: string): void
  /** Resolves to the new file's name once it is in the bucket. The buffer may be transferred. */
  write(bytes: Uint8Array<ArrayBuffer>): Promise<string>
  /**
   * Undoes one `adopt` or `write`. `wasListed` is false if this slot wrote the file and no snapshot has listed it or
   * will, so that it can be deleted at once.
   */
  release(name: string, wasListed: boolean): void
  /** The object's key, for a message. */
  locate(name: string): string
}
