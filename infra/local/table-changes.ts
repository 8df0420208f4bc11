/** A bound on each wait, so that one whose client has gone does not stay. */
const LONGEST_WAIT_MS = 5000
/** Writes come in runs, each step waiting for the last. A reader that came in between would only hold them up. */
const LULL_MS = 25
const LONGEST_RUN_MS = 75

/**
 * Counts the writes to the table. All that the API tells of an application is stored there, so a command that follows
 * one can wait for the count to move, where its polls would take the CPU from the job.
 */
export class TableChanges {
  #count = 0
  #lastAtMs = Number.NEGATIVE_INFINITY
  readonly #waiting = new Set<() => void>()

  /** To be called once the write can be read. */
  note(): void {
    this.#count++
    this.#lastAtMs = performance.now()
    for (const wake of this.#waiting) wake()
  }

  /** Gives the count at the first lull once it is not `seen`, or after a few seconds. */
  async after(seen: number | undefined): Promise<number> {
    if (seen === this.#count) await this.#next()
    for (const latestMs = performance.now() + LONGEST_RUN_MS; ; ) {
      const leftMs = Math.min(this.#lastAtMs + LULL_MS, latestMs) - performance.now()
      if (leftMs <= 0) return this.#count
      await new Promise((resolve) => setTimeout(resolve, leftMs))
    }
  }

  #next(): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer)
        this.#waiting.delete(wake)
        resolve()
      }
      const timer = setTimeout(wake, LONGEST_WAIT_MS).unref()
      this.#waiting.add(wake)
    })
  }
}
