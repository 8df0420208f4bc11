import { insertAt, lowerBound, removeAt } from '../sorted.js'

interface Timed {
  readonly start: number
}

const LONGEST_RUN = 512

const lastStartOf = (run: Timed[]): number => (run[run.length - 1] as Timed).start

/** As `lowerBound`, without its callback, since each record that is out of order comes here. */
function indexFrom(run: Timed[], timeMs: number): number {
  let low = 0
  for (let high = run.length; low < high; ) {
    const middle = (low + high) >>> 1
    if ((run[middle] as Timed).start < timeMs) low = middle + 1
    else high = middle
  }
  return low
}

/**
 * Items sorted by their starts. They lie in short runs, because inputs that are far apart in time put items in the
 * middle and take them from the front, and one long array would be moved each time.
 */
export class Timeline<T extends Timed> {
  /** None is empty. */
  private readonly runs: T[][] = []

  /** The first item that starts at or after a time. */
  firstFrom(timeMs: number): T | undefined {
    const run = this.runs[this.runFrom(timeMs)]
    return run?.[indexFrom(run, timeMs)]
  }

  /** Those that start at or after `start`, and before `end`. */
  between(start: number, end: number): T[] {
    const items: T[] = []
    for (let index = this.runFrom(start); index < this.runs.length; index++) {
      const run = this.runs[index] as T[]
      for (let i = indexFrom(run, start); i < run.length; i++) {
        const item = run[i] as T
        if (item.start >= end) return items
        items.push(item)
      }
    }
    return items
  }

  /** No item may have its start yet. */
  add(item: T): void {
    const { runs } = this
    if (runs.length === 0) {
      runs.push([item])
      return
    }
    const index = Math.min(this.runFrom(item.start), runs.length - 1)
    const run = runs[index] as T[]
    insertAt(run, indexFrom(run, item.start), item)
    if (run.length > LONGEST_RUN) insertAt(runs, index + 1, run.splice(LONGEST_RUN / 2))
  }

  /** It must be there. */
  remove(item: T): void {
    const index = this.runFrom(item.start)
    const run = this.runs[index] as T[]
    removeAt(run, indexFrom(run, item.start))
    if (run.length === 0) removeAt(this.runs, index)
  }

  /** Removes and gives those that start before a time. */
  takeBefore(timeMs: number): T[] {
    const taken = this.runs.splice(0, this.runFrom(timeMs))
    const [run] = this.runs
    if (run) taken.push(run.splice(0, indexFrom(run, timeMs)))
    return taken.flat()
  }

  private runFrom(timeMs: number): number {
    return lowerBound(this.runs, timeMs, lastStartOf)
  }
}
