import { alone } from '../figures.js'
import type { Section } from '../section.js'
import { MillraceProfiles } from '../state/on-millrace.js'
import { grow, sizeOf, usersIn } from '../state/sizes.js'
import { PROFILE_BYTES } from '../state/visits.js'

/** Each step has a checkpoint of its own, so that the cache cannot absorb the updates. */
const STEP_SHARE = 0.25
const STEPS = { quick: 12, full: 60 }

/** What the bucket holds while the state is overwritten many times, with no pause for compaction to catch up in. */
export const garbage: Section = async (bench) => {
  const users = usersIn(bench, 100)
  const profiles = await MillraceProfiles.start(bench, { 'execution.checkpointing.interval': '500ms' })
  const { traffic } = profiles
  await grow(bench, 'Millrace', traffic, users)
  const steps = bench.pick(STEPS)
  const ratios: number[] = []
  while (ratios.length < steps) {
    traffic.draw('uniform', Math.round(users * STEP_SHARE))
    await traffic.settle()
    ratios.push((await profiles.storedBytes()) / (users * PROFILE_BYTES))
    if (ratios.length % 10 === 0) bench.progress(`Stored: ${ratios.slice(-10).map((ratio) => ratio.toFixed(2))} ×`)
  }
  traffic.order({ action: 'read', choice: 'stride', first: 0, count: users, users: 1 })
  await traffic.settle()
  const name = `Stored bytes, as ${sizeOf(users)} is updated ${steps * STEP_SHARE} times over`
  const later = ratios.slice(steps / 2)
  bench.report(
    alone(name, '× the live state', later, { atMost: 2 }),
    alone(`${name}: highest`, '× the live state', Math.max(...ratios)),
  )
}
