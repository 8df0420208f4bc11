/** A bound on each wait, so that one whose client has gone does not stay. */
const LONGEST_WAIT_MS = 5000

/**
 * Counts the writes to the table. All that the API tells of an application is stored there, so a command that follows
 * one can wait for the count to move, where its polls would take the CPU from the job.
 */
export class TableChanges {
  #count = 0
  readonly #waiting = new Set<() => void>()

  /** To be called once the write can be read. */
  note(): void {
    this.#count++
    for (const wake of this.#waiting) wake()
  }

  /** Gives the count as soon as it is not `seen`, or after a few seconds. */
  async after(seen: number | undefined): Promise<number> {
    if (seen === this.#count) await this.#next()
    return this.#count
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
