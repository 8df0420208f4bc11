import type { Application, Attempt } from './model.js'
import { type AttemptState, attemptTransitions, move } from './states.js'
import type { Turn } from './turn.js'

const padded = (count: number, width: number): string => String(count).padStart(width, '0')

export const applicationIdOf = (clusterStartMs: number, count: number): string =>
  `application_${clusterStartMs}_${padded(count, 4)}`

export const isApplicationId = (text: string): boolean => /^application_\d{1,15}_\d{4,15}$/.test(text)

function currentAttempt({ id, attempts }: Application): Attempt {
  const attempt = attempts.at(-1)
  if (!attempt) throw new Error(`${id} has no attempt.`)
  return attempt
}

export function startAttempt(turn: Turn): void {
  const { id: applicationId, attempts } = turn.application
  const id = `${applicationId.replace('application', 'appattempt')}_${padded(attempts.length + 1, 6)}`
  attempts.push({ id, state: 'SCHEDULED', startedAtMs: turn.nowMs, containersLaunched: 0 })
  turn.note('attempt-started', `Started attempt ${id}.`)
}

export function nextContainerId(application: Application): string {
  const attempt = currentAttempt(application)
  if (attempt.state === 'SCHEDULED') move(attemptTransitions, attempt, 'LAUNCHED')
  const prefix = application.id.replace('application', 'container')
  return `${prefix}_${padded(application.attempts.length, 2)}_${padded(++attempt.containersLaunched, 6)}`
}

export function runAttempt(application: Application): void {
  move(attemptTransitions, currentAttempt(application), 'RUNNING')
}

export function endAttempt(turn: Turn, outcome: AttemptState): void {
  const attempt = currentAttempt(turn.application)
  move(attemptTransitions, attempt, outcome)
  attempt.finishedAtMs = turn.nowMs
}
