import type { CheckpointView } from '../../../lib/core/protocol/views.js'
import { longestStopMs } from './interruptions.js'
import type { MillraceProfiles } from './on-millrace.js'
import { PROFILE_BYTES } from './visits.js'

const PULSE_PER_SECOND = 5000
const PULSE_USERS = 100
const TRIES = 3
/** Compaction counts as done once the bucket has taken less than this from one checkpoint to the next. */
const QUIET_BYTES = 1 << 20

export interface Increment {
  uploadedPercent: number
  stopMs: number
  durationMs: number
}

async function checkpointAfter(profiles: MillraceProfiles, atMs: number): Promise<CheckpointView[]> {
  for (;;) {
    await profiles.traffic.wait(200)
    const { history } = (await profiles.job()).checkpoints
    if (history.some(({ triggeredAtMs }) => triggeredAtMs > atMs)) return history
  }
}

const uploaded = async ({ millrace }: MillraceProfiles): Promise<number> =>
  (await millrace.status()).bucketBytes.written

/** Undefined if the changes did not all fall between two checkpoints. */
async function changeAndCheckpoint(profiles: MillraceProfiles, first: number): Promise<Increment | undefined> {
  const { traffic } = profiles
  const hundredth = { choice: 'stride', first, count: Math.floor(traffic.users / 100), users: 100 } as const
  const pulse = (count: number): void => traffic.draw('uniform', count, 'read', PULSE_USERS)
  // Once they are in the cache, they can all be changed within one interval.
  traffic.order({ action: 'read', ...hundredth })
  pulse(PULSE_USERS * 10)
  await traffic.caughtUp()
  let before = await uploaded(profiles)
  for (let earlier = Number.NEGATIVE_INFINITY; before - earlier > QUIET_BYTES; before = await uploaded(profiles)) {
    earlier = before
    await checkpointAfter(profiles, Date.now())
  }
  const startMs = Date.now()
  traffic.order({ action: 'update', ...hundredth })
  return traffic.paced(PULSE_PER_SECOND, pulse, async () => {
    await traffic.caughtUp(traffic.ordered + PULSE_USERS * 2)
    const changedAtMs = Date.now()
    const taken = (await checkpointAfter(profiles, changedAtMs)).filter((each) => each.triggeredAtMs > startMs)
    const [{ triggeredAtMs, completedAtMs }] = taken
    if (triggeredAtMs <= changedAtMs) return undefined
    return {
      uploadedPercent: (((await uploaded(profiles)) - before) * 100) / (traffic.users * PROFILE_BYTES),
      stopMs: longestStopMs(traffic.marks, triggeredAtMs, completedAtMs),
      durationMs: completedAtMs - triggeredAtMs,
    }
  })
}

/** Each round changes another hundredth of the users, and measures the checkpoint that stores them. */
export async function increments(profiles: MillraceProfiles, rounds: number): Promise<Increment[]> {
  const found: Increment[] = []
  for (let first = 0; found.length < rounds; first++) {
    if (first - found.length === TRIES) throw new Error('Changing 1% of the state takes longer than an interval.')
    const increment = await changeAndCheckpoint(profiles, first)
    if (increment) found.push(increment)
  }
  return found
}
