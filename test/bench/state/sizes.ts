import { whole } from '../figures.js'
import type { Bench } from '../section.js'
import type { Traffic } from './traffic.js'
import { PROFILE_BYTES } from './visits.js'

export const MB = 2 ** 20
export const CHECKPOINT_MS = 5000
export const PROGRESS_MS = 15_000
const FEWEST_USERS = 2000

/** How many users make this much state, by their profiles alone. The quick form has a fiftieth. */
export function usersIn(bench: Bench, megabytes: number): number {
  const full = (megabytes * MB) / PROFILE_BYTES
  return Math.max(FEWEST_USERS, bench.size({ quick: full / 50, full }))
}

export function sizeOf(users: number): string {
  const megabytes = (users * PROFILE_BYTES) / MB
  return megabytes < 1024 ? `${Math.round(megabytes)} MB` : `${Number((megabytes / 1024).toFixed(1))} GB`
}

/** Waits until all that is ordered has been committed and found exact, and says how far it is on the way. */
export async function follow(bench: Bench, what: string, traffic: Traffic): Promise<void> {
  const startMs = Date.now()
  const say = (): void => bench.progress(`${what}: record ${whole(traffic.done)} of ${whole(traffic.ordered)}`)
  const timer = setInterval(say, PROGRESS_MS)
  await traffic.settle().finally(() => clearInterval(timer))
  bench.progress(`${what}: exact, after ${Math.round((Date.now() - startMs) / 1000)} s`)
}

export function grow(bench: Bench, system: string, traffic: Traffic, users: number): Promise<void> {
  traffic.growTo(users)
  return follow(bench, `${system} grows to ${sizeOf(users)}`, traffic)
}
