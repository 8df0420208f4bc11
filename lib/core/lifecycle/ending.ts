import { endAttempt } from './attempt.js'
import { liveContainers, stopContainer } from './container.js'
import { cancelJob } from './job.js'
import { isActive } from './job-status.js'
import type { Application, Ending } from './model.js'
import { applicationTransitions, isApplicationOver, move } from './states.js'
import type { Turn } from './turn.js'

/** Whether it can still take a job, or move to another queue. */
export const isOpen = ({ state, ending }: Application): boolean => !ending && !isApplicationOver(state)

/** Decides the outcome, unless that has been done, and stops everything that runs. */
export function beginEnding(turn: Turn, ending: Ending): void {
  const { application } = turn
  if (!isOpen(application)) return
  if (application.kind === 'per-job' && !application.jobs.some(isActive)) return
  application.ending = application.master?.negotiation?.verdict?.ending ?? ending
  for (const job of application.jobs) cancelJob(turn, job)
  for (const container of liveContainers(application)) stopContainer(turn, container)
}

/** A per-job application takes its outcome from its job. */
function outcomeOf({ kind, ending, jobs }: Application): Ending['outcome'] | undefined {
  if (ending || kind !== 'per-job') return ending?.outcome
  const states = jobs.map(({ state }) => state)
  return states.includes('FAILED') ? 'FAILED' : states.includes('CANCELED') ? 'KILLED' : 'FINISHED'
}

export function endIfDone(turn: Turn): void {
  const { application } = turn
  const outcome = outcomeOf(application)
  if (!outcome || liveContainers(application).length > 0) return
  if (application.jobs.some(({ finishedAtMs }) => finishedAtMs === undefined)) return
  move(applicationTransitions, application, outcome)
  endAttempt(turn, outcome, application.ending?.diagnostics)
  application.finishedAtMs = turn.nowMs
  turn.note(outcome.toLowerCase(), `The application is ${outcome}.`)
}
