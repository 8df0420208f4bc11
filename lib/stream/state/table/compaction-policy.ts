import { bytesOfRun, type Run } from './run.js'

/** With this share of garbage all runs are merged, which leaves room below twice the live state for the time it takes. */
const MOST_GARBAGE = 0.3
/** The newest runs are merged once they outweigh the oldest of them by this much. Each byte is rewritten less, the higher it is. */
const GROWTH = 4.5
/** Each run adds a filter to a lookup, so beyond this many the growth that is asked for halves with each. */
const MANY_RUNS = 14
const TOO_MANY_RUNS = 40
/** All three are this many times as high for a table that is read once. */
const READ_ONCE_PATIENCE = 4
const TOO_MUCH_GARBAGE = 0.6

export const storedBytesOf = (runs: readonly Run[]): number => runs.reduce((sum, run) => sum + bytesOfRun(run), 0)

export function garbageBytesOf(runs: readonly Run[]): number {
  const shadowedBytes = runs.reduce((sum, run) => sum + run.shadowedBytes, 0)
  return Math.min(shadowedBytes, storedBytesOf(runs))
}

/** The runs that are being merged into this one. */
export function inputsOf(runs: readonly Run[], output: Run): Run[] {
  const place = runs.indexOf(output)
  return runs.slice(place - output.inputs, place)
}

/** Neighbouring runs that are worth merging, if there are any. Runs below `leastBytes` all count as that large. */
export function chooseInputs(runs: readonly Run[], leastBytes: number, isReadOnce = false): Run[] {
  const firstOutput = runs.findIndex(({ inputs }) => inputs > 0)
  const end = firstOutput < 0 ? runs.length : firstOutput - (runs[firstOutput] as Run).inputs
  const free = runs.slice(0, end).filter(({ loose }) => !loose)
  if (firstOutput < 0 && garbageBytesOf(free) > MOST_GARBAGE * storedBytesOf(free)) return free
  const patience = isReadOnce ? READ_ONCE_PATIENCE : 1
  const growth = (patience * GROWTH) / 2 ** Math.max(free.length - patience * MANY_RUNS, 0)
  let count = 0
  let newerBytes = 0
  for (const [place, run] of free.entries()) {
    const bytes = Math.max(bytesOfRun(run), leastBytes)
    if (newerBytes >= growth * bytes) count = place + 1
    newerBytes += bytes
  }
  return free.slice(0, count)
}

/** Whether input must wait for compaction. Garbage below `toleratedBytes` never makes it. */
export function isFarBehind(runs: readonly Run[], toleratedBytes: number, isReadOnce = false): boolean {
  if (!runs.some(({ inputs }) => inputs > 0)) return false
  const garbageBytes = garbageBytesOf(runs)
  const mostRuns = TOO_MANY_RUNS * (isReadOnce ? READ_ONCE_PATIENCE : 1)
  return runs.length > mostRuns || garbageBytes > Math.max(toleratedBytes, TOO_MUCH_GARBAGE * storedBytesOf(runs))
}
