import { isActive } from './job-status.js'
import type { Job, Operation, OperationIntent } from './model.js'
import type { Turn } from './turn.js'

const OPERATIONS_KEPT = 20

export const activeOperation = (job: Job): Operation | undefined =>
  job.operations.find(({ state }) => state === 'IN_PROGRESS')

/** A stop's savepoint is complete. Whatever happens now, the job takes no further checkpoint. */
export function isStopping(job: Job): boolean {
  const operation = activeOperation(job)
  return operation?.kind === 'stop' && operation.savepointPrefix !== undefined
}

/** Why the job cannot take another operation now, if it cannot. */
export function obstacleTo(job: Job): string | undefined {
  if (!isActive(job)) return `Job "${job.name}" is ${job.state}.`
  const running = activeOperation(job)
  return (
    running && `Job "${job.name}" is busy with a ${running.kind} (operation ${running.id}). Try again when it is done.`
  )
}

export function startOperation(turn: Turn, job: Job, id: string, intent: OperationIntent): void {
  if (obstacleTo(job) || job.operations.some((operation) => operation.id === id)) return
  const operation: Operation = { ...intent, id, state: 'IN_PROGRESS', requestedAtMs: turn.nowMs, interruptions: 0 }
  job.operations = [...job.operations, operation].slice(-OPERATIONS_KEPT)
  const detail = intent.kind === 'rescale' ? ` to parallelism ${intent.shape.parallelism}` : ''
  turn.note(`${intent.kind}-requested`, `A ${intent.kind}${detail} was requested.`, job)
}

export function endOperation(turn: Turn, job: Job, operation: Operation, failure?: string): void {
  operation.state = failure ? 'FAILED' : 'COMPLETED'
  operation.finishedAtMs = turn.nowMs
  operation.failure = failure
  if (failure) turn.note(`${operation.kind}-failed`, `The ${operation.kind} failed. ${failure}`, job)
  else turn.note(`${operation.kind}-completed`, `The ${operation.kind} is complete.`, job)
}
