import { rmSync, statfsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const KB = 1024
/** With less, a worker cannot unpack its job, and that would count against the job. */
const LEAST_BYTES = 512 * KB
/** At a start, LevelDB turns a log of up to 4 MB into a table. */
export const ROOM_TO_START_BYTES: number = 4096 * KB
const PROBE_TRUSTED_MS = 1000

/** SQLite calls a quota an I/O error, and after either may complain only of the rollback that it has already done. */
const OUT_OF_ROOM =
  /ENOSPC|EDQUOT|EFBIG|no space left|not enough space|quota exceeded|file too large|disk is full|disk I\/O error|cannot rollback/i

/** Whether a write failed for want of room, in Node, LevelDB or SQLite. */
export function isOutOfRoom(error: unknown): error is Error {
  return error instanceof Error && (OUT_OF_ROOM.test(error.message) || isOutOfRoom(error.cause))
}

/** Why so many bytes do not fit. It writes them, since free space says nothing of quotas or of blocks kept for root. */
export function lackOfRoom(directory: string, bytes: number): Error | undefined {
  const probe = join(directory, 'room.tmp')
  try {
    writeFileSync(probe, Buffer.alloc(bytes, 1))
    return undefined
  } catch (error) {
    return isOutOfRoom(error) ? error : undefined
  } finally {
    rmSync(probe, { force: true })
  }
}

/**
 * Watches one run of a cloud for a full disk. After a failed write, what the emulators hold in memory differs from what
 * they have stored, and LevelDB's log may lose whatever follows. So the run ends there, as if it had been killed:
 * `signal` cuts off every client before it hears an answer, and nothing more is written.
 */
export class DiskRoom {
  readonly #full = new AbortController()
  #probedAtMs = Number.NEGATIVE_INFINITY

  constructor(private readonly directory: string) {}

  /** Its reason is the error of the write. */
  get signal(): AbortSignal {
    return this.#full.signal
  }

  get isFull(): boolean {
    return this.signal.aborted
  }

  /** Ends the run if there is hardly any room, before a write has to fail. */
  check(): void {
    if (this.isFull || performance.now() - this.#probedAtMs < PROBE_TRUSTED_MS || !this.#seemsFull()) return
    const lack = lackOfRoom(this.directory, LEAST_BYTES)
    if (lack) this.#full.abort(lack)
    this.#probedAtMs = performance.now()
  }

  /** Takes the error of a write, and throws it again unless it is for want of room. */
  absorb(error: unknown): void {
    if (!isOutOfRoom(error)) throw error
    this.#full.abort(error)
  }

  /** Skips the write once the disk is full. A promise that it returns is guarded too. */
  guard<Result>(write: () => Result): Result | undefined {
    if (this.isFull) return undefined
    try {
      const result = write()
      return result instanceof Promise ? (result.catch((error) => this.absorb(error)) as Result) : result
    } catch (error) {
      this.absorb(error)
      return undefined
    }
  }

  #seemsFull(): boolean {
    try {
      const { bavail, bsize, files, ffree } = statfsSync(this.directory)
      return bavail * bsize < LEAST_BYTES || (files > 0 && ffree === 0)
    } catch {
      // The home was deleted, or its file system does not say.
      return false
    }
  }
}
