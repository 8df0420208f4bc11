import type { Application, Attempt } from './model.js'
import { type AttemptState, applicationTransitions, attemptTransitions, move } from './states.js'
import type { Turn } from './turn.js'

/** A driver that outlives its leases gets a new attempt for each. */
const ATTEMPTS_KEPT = 16

const padded = (count: number, width: number): string => String(count).padStart(width, '0')

export const applicationIdOf = (clusterStartMs: number, count: number): string =>
  `application_${clusterStartMs}_${padded(count, 4)}`

export const isApplicationId = (text: string): boolean => /^application_\d{1,15}_\d{4,15}$/.test(text)

export const containerIdOf = (applicationId: string, attempt: number, count: number): string =>
  `${applicationId.replace('application', 'container')}_${padded(attempt, 2)}_${padded(count, 6)}`

export const applicationIdOfContainer = (containerId: string): string =>
  ['application', ...containerId.split('_').slice(1, 3)].join('_')

export const attemptNumberOf = (containerId: string): number => Number(containerId.split('_')[3])

export function currentAttempt({ id, attempts }: Application): Attempt {
  const attempt = attempts.at(-1)
  if (!attempt) throw new Error(`${id} has no attempt.`)
  return attempt
}

export function startAttempt(turn: Turn): void {
  const { application, nowMs } = turn
  const number = (application.attempts.at(-1)?.number ?? 0) + 1
  const id = `${application.id.replace('application', 'appattempt')}_${padded(number, 6)}`
  const attempt: Attempt = { id, number, state: 'SCHEDULED', startedAtMs: nowMs, containersLaunched: 0 }
  application.attempts = [...application.attempts, attempt].slice(-ATTEMPTS_KEPT)
  if (application.state !== 'ACCEPTED') move(applicationTransitions, application, 'ACCEPTED')
  turn.note('attempt-started', `Started attempt ${id}.`)
}

export function nextContainerId(application: Application): string {
  const attempt = currentAttempt(application)
  if (attempt.state === 'SCHEDULED') move(attemptTransitions, attempt, 'LAUNCHED')
  return containerIdOf(application.id, attempt.number, ++attempt.containersLaunched)
}

export function runAttempt(application: Application): void {
  move(applicationTransitions, application, 'RUNNING')
  move(attemptTransitions, currentAttempt(application), 'RUNNING')
}

export function endAttempt(turn: Turn, outcome: AttemptState, diagnostics?: string): void {
  const attempt = currentAttempt(turn.application)
  move(attemptTransitions, attempt, outcome)
  attempt.finishedAtMs = turn.nowMs
  attempt.diagnostics = diagnostics
}
