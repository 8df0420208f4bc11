import { waitOf } from './capacity.js'
import { liveContainers, stopContainer } from './container.js'
import { hasSlotsFor, holds, isPlacedIn } from './job-status.js'
import type { Application, Container, Execution, Job } from './model.js'
import { activeOperation, endOperation, isStopping } from './operations.js'
import { TIMER_GRAIN_MS, type Turn } from './turn.js'

const LEAD_MS = 60_000
const MAX_LEAD_SHARE = 0.45
/** Two jobs that wait to grow may each hold what the other needs, so neither waits for long. */
const RESCALE_WAIT_MS = 60_000

export const containersOf = (application: Application, execution: Execution): Container[] =>
  liveContainers(application).filter(({ id }) => holds(execution, id))

/** Once one job moves out of a container, all do, so that the application ends up with no more than its grant. */
export const isDraining = ({ jobs }: Application, { id }: Container): boolean =>
  jobs.some(({ execution, handover }) => handover && holds(execution, id))

/** Leaves time to start a successor and to take two checkpoints, but most of a short lease to the job. */
export function retiresAtMs({ jobs }: Application, { startedAtMs, deadlineMs }: Container): number {
  if (startedAtMs === undefined || deadlineMs === undefined) return Number.POSITIVE_INFINITY
  const history = jobs.flatMap(({ checkpoints }) => checkpoints.history)
  const slowestMs = Math.max(0, ...history.map((each) => each.completedAtMs - each.triggeredAtMs))
  return deadlineMs - Math.min(LEAD_MS + 3 * slowestMs, (deadlineMs - startedAtMs) * MAX_LEAD_SHARE)
}

/** A rescale is a handover to another plan. A job that is not running just starts on the new plan. */
export function advanceRescale(turn: Turn, job: Job): void {
  const operation = activeOperation(job)
  if (operation?.kind !== 'rescale') return
  const { application } = turn
  const { shape, requestedAtMs } = operation
  if (shape.parallelism === job.shape.parallelism) {
    if (job.execution?.nextCheckpointAtMs !== undefined) endOperation(turn, job, operation)
  } else if (!job.execution && shape.slots <= job.shape.slots) {
    // A job that waits for its slots may fit once it is smaller.
    job.shape = shape
  } else if (!hasSlotsFor(job, shape)) {
    if (!turn.due(requestedAtMs + RESCALE_WAIT_MS)) return
    const reason = waitOf(application, job, application.capacity.waiting)?.message ?? ''
    endOperation(turn, job, operation, `No capacity came free within ${RESCALE_WAIT_MS / 1000} s. ${reason}`.trim())
  } else if (!job.execution) {
    job.shape = shape
  } else if (!job.handover && !job.execution.closing) {
    job.handover = { shape }
    turn.note('handover-started', `Launching successors for parallelism ${shape.parallelism}.`, job)
  }
}

function beginHandover(turn: Turn, job: Job): boolean {
  const { application } = turn
  const { execution } = job
  if (!execution || job.handover || execution.closing || isStopping(job)) return false
  const containers = containersOf(application, execution)
  const atMs = Math.min(...containers.map((container) => retiresAtMs(application, container)))
  const isRunningOut = turn.due(atMs - TIMER_GRAIN_MS)
  if (!isRunningOut && !containers.some((container) => isDraining(application, container))) return false
  job.handover = { shape: job.shape }
  const cause = isRunningOut
    ? `The lease of epoch ${execution.epoch} is running out.`
    : `A TaskManager that epoch ${execution.epoch} shares is being replaced.`
  turn.note('handover-started', `${cause} Launching successors.`, job)
  return true
}

/** One job's handover may call for its neighbours'. */
export function beginHandovers(turn: Turn): void {
  if (turn.application.jobs.filter((job) => beginHandover(turn, job)).length > 0) beginHandovers(turn)
}

/**
 * The old execution has stopped at its barrier, and the checkpoint is complete. The successors restore it and commit
 * its transactions. If one of them was lost meanwhile, the job is deployed afresh, and that is still no failure.
 */
export function handOver(turn: Turn, job: Job, old: Execution, pausedAtMs: number): void {
  job.shape = job.handover?.shape ?? job.shape
  job.execution = job.handover?.successor
  job.handover = undefined
  job.handovers++
  job.pausedAtMs = pausedAtMs
  for (const container of containersOf(turn.application, old)) {
    if (!turn.application.jobs.some((each) => isPlacedIn(each, container.id))) stopContainer(turn, container)
  }
}
