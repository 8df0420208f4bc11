import { type RecentLoad, type RecentState, STATE_COUNTS, type StateCounts } from '../../../core/protocol/report.js'

const SPAN_MS = 15_000

/** A task's running totals at one moment. */
export interface LoadSample extends Omit<RecentLoad, 'spanMs' | 'state'> {
  atMs: number
  state?: StateCounts
}

function riseOf(first: StateCounts, latest: StateCounts, ageMs: number): RecentState {
  const counts = Object.fromEntries(STATE_COUNTS.map((count) => [count, latest[count] - first[count]]))
  return { ...(counts as StateCounts), ageMs: Math.round(ageMs) }
}

/** Turns running totals into those of the last few seconds, so that old trouble is forgotten. */
export class LoadHistory {
  private readonly samples: LoadSample[] = []
  private startedAtMs: number | undefined

  add(latest: LoadSample): RecentLoad {
    const { samples } = this
    this.startedAtMs ??= latest.atMs
    samples.push(latest)
    while (latest.atMs - (samples[1]?.atMs ?? latest.atMs) >= SPAN_MS) samples.shift()
    const first = samples[0] as LoadSample
    const waitingOn = this.usualWait()
    const state = first.state && latest.state && riseOf(first.state, latest.state, latest.atMs - this.startedAtMs)
    return {
      spanMs: Math.round(latest.atMs - first.atMs),
      busyMs: Math.round(latest.busyMs - first.busyMs),
      backpressuredMs: Math.round(latest.backpressuredMs - first.backpressuredMs),
      records: latest.records - first.records,
      lateRecords: latest.lateRecords - first.lateRecords,
      ...(waitingOn !== undefined && { waitingOn }),
      ...(state && { state }),
    }
  }

  private usualWait(): string | undefined {
    const names = this.samples.slice(1).map(({ waitingOn }) => waitingOn)
    return [...new Set(names)].find((name) => 2 * names.filter((each) => each === name).length > names.length)
  }
}
