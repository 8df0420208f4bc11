import { step } from '../../core/lifecycle/application.js'
import { type Event, subjectOf } from '../../core/lifecycle/messages.js'
import type { PendingEffect, StoredApplication } from './application-store.js'

/** Each write that loses a race means that another has won, so this is reached only in a storm. */
export const MAX_WRITES = 100

/** Longer than any function runs, so after it nothing can still be acting on an older state. */
export const GRACE_MS = 16 * 60_000

/** The timer is never left to another handler: if that one has died, nothing would come to notice. */
export const isUnclaimed = ({ claim, effect }: PendingEffect, nowMs: number): boolean =>
  !claim || claim.untilMs <= nowMs || effect.type === 'wake'

/** The next revision: the machine's step, with its effects in place of the pending ones that they supersede. */
export function revise(stored: StoredApplication, events: Event[], nowMs: number): StoredApplication {
  const revision = stored.revision + 1
  const { application, effects } = step(stored.application, events, nowMs)
  const subjects = new Set(effects.map(subjectOf))
  const kept = stored.pending.filter(({ effect }) => !subjects.has(subjectOf(effect)))
  return { revision, application, pending: [...kept, ...effects.map((effect) => ({ effect, revision }))] }
}

export const isSame = (a: StoredApplication, b: StoredApplication): boolean =>
  JSON.stringify(a.pending) === JSON.stringify(b.pending) &&
  JSON.stringify(a.application) === JSON.stringify(b.application)
