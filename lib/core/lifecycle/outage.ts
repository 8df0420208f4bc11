import type { CheckpointPart } from '../protocol/checkpoint.js'
import { DEFAULT_ATTEMPTS } from '../settings/recovery-settings.js'
import type { Job, Outage } from './model.js'

/** Under the default strategy, a job that has got as far as a checkpoint waits for what it needs to come back. */
export function ridesOutOutages({ restartStrategy: strategy, checkpoints }: Job): boolean {
  if (strategy.type !== 'exponential-delay' || !strategy.givesUpOnBugs || checkpoints.completed === 0) return false
  // The first release stored no `isLimited`, so only the number shows that its user chose one.
  return !strategy.isLimited && strategy.attempts === DEFAULT_ATTEMPTS
}

/** Whether the record of its latest failure has failed in the same operator before. */
function failsOnSameRecord({ failures }: Job): boolean {
  const latest = failures.at(-1)
  if (latest?.record === undefined) return false
  return failures.slice(0, -1).some(({ operator, record }) => operator === latest.operator && record === latest.record)
}

/** Whether its latest failure is not the job's fault. A service that refuses the same record again is up. */
function isOutage(job: Job): boolean {
  const outside = job.failures.at(-1)?.outside
  return outside === 'down' || (outside === 'refusing' && !failsOnSameRecord(job))
}

/** Whether a checkpoint may hold in flight a record that keeps failing. New input then shows no progress past it. */
export function mayCarryPoison(job: Job, parts: CheckpointPart[]): boolean {
  if (job.outage || !failsOnSameRecord(job)) return false
  const operator = job.failures.at(-1)?.operator
  return parts.some(({ inFlight }) => inFlight?.some(({ name }) => name === operator))
}

/** The outage that the job is in. It lasts until a checkpoint shows that all of the job works again. */
export function outageOf({ outage, checkpoints }: Job): Outage | undefined {
  return outage?.checkpointsBefore === checkpoints.completed ? outage : undefined
}

/** Takes account of the failure that has just been recorded, and says whether the job rides it out. */
export function noteOutage(job: Job, nowMs: number): boolean {
  const { sinceMs = nowMs, tries = 0 } = outageOf(job) ?? {}
  const isExcused = ridesOutOutages(job) && isOutage(job)
  job.outage = isExcused ? { sinceMs, tries: tries + 1, checkpointsBefore: job.checkpoints.completed } : undefined
  return isExcused
}
