import { isGranted } from './capacity.js'
import { liveContainers, stopContainer } from './container.js'
import type { Application, Container, Execution, Job } from './model.js'
import { activeOperation, endOperation, isStopping } from './operations.js'
import { TIMER_GRAIN_MS, type Turn } from './turn.js'

const LEAD_MS = 60_000
const MAX_LEAD_SHARE = 0.45
/** Two jobs that wait to grow may each hold what the other needs, so neither waits for long. */
const RESCALE_WAIT_MS = 60_000

export const containersOf = (application: Application, { members }: Execution): Container[] =>
  liveContainers(application).filter(({ id }) => members.some(({ containerId }) => containerId === id))

/** Leaves time to start a successor and to take two checkpoints, but most of a short lease to the job. */
export function retiresAtMs(job: Job, { startedAtMs, deadlineMs }: Container): number {
  if (startedAtMs === undefined || deadlineMs === undefined) return Number.POSITIVE_INFINITY
  const slowestMs = Math.max(0, ...job.checkpoints.history.map((each) => each.completedAtMs - each.triggeredAtMs))
  return deadlineMs - Math.min(LEAD_MS + 3 * slowestMs, (deadlineMs - startedAtMs) * MAX_LEAD_SHARE)
}

/** A rescale is a handover to another plan. A job that is not running just starts on the new plan. */
export function advanceRescale(turn: Turn, job: Job): void {
  const operation = activeOperation(job)
  if (operation?.kind !== 'rescale') return
  const { application } = turn
  const { shape, requestedAtMs } = operation
  if (shape.parallelism === job.shape.parallelism) {
    if (job.execution?.nextCheckpointAtMs !== undefined) endOperation(turn, operation)
  } else if (!isGranted(application, job, shape)) {
    if (!turn.due(requestedAtMs + RESCALE_WAIT_MS)) return
    const reason = application.capacity.waiting ?? ''
    endOperation(turn, operation, `No capacity came free within ${RESCALE_WAIT_MS / 1000} s. ${reason}`.trim())
  } else if (!job.execution) {
    job.shape = shape
  } else if (!job.handover && !job.execution.closing) {
    job.handover = { shape }
    turn.note('handover-started', `Launching successors for parallelism ${shape.parallelism}.`)
  }
}

export function beginHandover(turn: Turn, job: Job, execution: Execution): void {
  if (job.handover || execution.closing || isStopping(job)) return
  const atMs = Math.min(...containersOf(turn.application, execution).map((container) => retiresAtMs(job, container)))
  if (!turn.due(atMs - TIMER_GRAIN_MS)) return
  job.handover = { shape: job.shape }
  turn.note('handover-started', `The lease of epoch ${execution.epoch} is running out. Launching successors.`)
}

/**
 * The old execution has stopped at its barrier, and the checkpoint is complete. The successors restore it and commit
 * its transactions. If one of them was lost meanwhile, the job is deployed afresh, and that is still no failure.
 */
export function handOver(turn: Turn, job: Job, old: Execution, pausedAtMs: number): void {
  for (const container of containersOf(turn.application, old)) stopContainer(turn, container)
  job.shape = job.handover?.shape ?? job.shape
  job.execution = job.handover?.successor
  job.handover = undefined
  job.handovers++
  job.pausedAtMs = pausedAtMs
}
