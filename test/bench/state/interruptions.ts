import type { Mark, Traffic } from './traffic.js'

/** A subtask is level with its input when it puts out a record that was ordered less than this long ago. */
const LEVEL_MS = 250

type Timeline = Pick<Traffic, 'marks' | 'history'>

export interface Interruption {
  /** The last record before the epoch, and its first. */
  stoppedAtMs: number
  flowingAtMs: number
  /** When the last of its subtasks had worked off the backlog. Undefined if one has not. */
  levelAtMs: number | undefined
}

export function interruptionBefore(epoch: number, { marks, history }: Timeline): Interruption {
  const own = marks.filter((mark) => mark.epoch === epoch)
  const since = history.filter(({ ordered }) => ordered >= own[0].number)
  const isLevel = ({ atMs, number }: Mark): boolean =>
    atMs - (since.find(({ ordered }) => ordered >= number)?.atMs ?? 0) < LEVEL_MS
  const level = Array.from(
    { length: own[0].parallelism },
    (_, subtask) => own.find((mark) => mark.subtask === subtask && isLevel(mark))?.atMs ?? Number.NaN,
  )
  return {
    stoppedAtMs: marks.reduce((last, mark) => (mark.epoch < epoch ? Math.max(last, mark.atMs) : last), 0),
    flowingAtMs: own.reduce((first, { atMs }) => Math.min(first, atMs), own[0].atMs),
    levelAtMs: level.some(Number.isNaN) ? undefined : Math.max(...level),
  }
}

/** Waits for the epoch after `before` to put out records, and then until it is level, or another has followed it. */
export async function nextEpoch(traffic: Traffic, before: number, patienceMs = 60_000): Promise<Interruption> {
  await traffic.until('output of a new epoch', () => traffic.epoch > before)
  const { epoch } = traffic
  const endMs = Date.now() + patienceMs
  for (;;) {
    await traffic.wait(250)
    const found = interruptionBefore(epoch, traffic)
    if (found.levelAtMs !== undefined || traffic.epoch > epoch || Date.now() > endMs) return found
  }
}

/** The longest that any subtask put out nothing, of the silences that touch this stretch of time. */
export function longestStopMs(marks: Mark[], fromMs: number, toMs: number): number {
  const previous = new Map<number, number>()
  let longest = Number.NaN
  for (const { subtask, atMs } of marks) {
    const sinceMs = previous.get(subtask)
    previous.set(subtask, atMs)
    if (sinceMs !== undefined && atMs >= fromMs && sinceMs <= toMs) longest = Math.max(longest || 0, atMs - sinceMs)
  }
  if (Number.isNaN(longest)) throw new Error('No records came out around the checkpoint.')
  return longest
}
