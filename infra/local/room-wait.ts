import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { duration } from '../../lib/core/figures.js'
import { isOutOfRoom, lackOfRoom, ROOM_TO_START_BYTES } from './disk-room.js'

const FIRST_PAUSE_MS = 500
const LONGEST_PAUSE_MS = 30_000
/** A run that fills the disk sooner than this had too little room, so the next one waits longer. */
const SHORT_RUN_MS = 60_000

/** Takes a cloud through the times when its disk is full, and says so. */
export class RoomWait {
  explanation = ''
  #pauseMs = FIRST_PAUSE_MS
  #resumedAtMs = Number.NEGATIVE_INFINITY

  constructor(private readonly directory: string) {}

  /** False if the cloud stops first. */
  async untilFull(diskFull: AbortSignal, stopping: AbortSignal): Promise<boolean> {
    if (!diskFull.aborted) await once(diskFull, 'abort', { signal: stopping }).catch(() => {})
    if (stopping.aborted) return false
    const wasShort = performance.now() - this.#resumedAtMs < SHORT_RUN_MS
    this.#pauseMs = wasShort ? Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS) : FIRST_PAUSE_MS
    this.#say(
      `The disk under ${this.directory} is full (${(diskFull.reason as Error).message}). The local cloud has paused, ` +
        `and has lost nothing. It goes on by itself, and so do its jobs, once ${ROOM_TO_START_BYTES / 2 ** 20} MB are free.`,
    )
    return true
  }

  /** Undefined if the cloud stops first. */
  async startWithRoom<Run>(start: () => Promise<Run>, stopping: AbortSignal): Promise<Run | undefined> {
    const pausedAtMs = performance.now()
    for (let pauseMs = this.#pauseMs; ; ) {
      await sleep(pauseMs, undefined, { signal: stopping }).catch(() => {})
      if (stopping.aborted) return undefined
      pauseMs = FIRST_PAUSE_MS
      if (lackOfRoom(this.directory, ROOM_TO_START_BYTES)) continue
      try {
        const run = await start()
        this.#resumedAtMs = performance.now()
        // A log on that disk has missed the first message.
        const pause = duration(this.#resumedAtMs - pausedAtMs)
        console.error(
          `The disk under ${this.directory} was full for ${pause}. There is room, and the local cloud goes on.`,
        )
        return run
      } catch (error) {
        this.#pauseMs = pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS)
        if (!isOutOfRoom(error))
          this.#say(`The local cloud cannot go on after its disk was full. ${(error as Error).message}`)
      }
    }
  }

  #say(explanation: string): void {
    this.explanation = explanation
    console.error(explanation)
  }
}
