import { barrierHolderAmong } from '../protocol/barrier.js'
import { objectKeys } from '../protocol/object-keys.js'
import type { DeploymentReport } from '../protocol/report.js'
import { shareSlots } from './capacity.js'
import { acknowledge, clearAbandoned, completeCheckpoint, overdueCheckpoint, triggerCheckpoint } from './checkpoints.js'
import { liveContainers } from './container.js'
import { failOver, reconsiderCause, shutDown } from './failover.js'
import { advanceRescale, beginHandovers, handOver } from './handover.js'
import { executionsOf, isActive } from './job-status.js'
import type { Lease } from './messages.js'
import type { Execution, Job, Workers } from './model.js'
import { activeOperation, endOperation, isStopping } from './operations.js'
import { resizePool, retireWornOut } from './pool.js'
import { deploy, offerSlots } from './slots.js'
import { jobTransitions, move } from './states.js'
import { heartbeatsOf } from './totals.js'
import type { Turn } from './turn.js'

/** The epoch is the fence: what a worker says of any other execution changes nothing but the recorded cause. */
export function takeDeploymentReport(turn: Turn, job: Job, containerId: string, report: DeploymentReport): void {
  const { epoch, failure } = report
  const execution = executionsOf(job).find((each) => each.epoch === epoch)
  const member = execution?.members.find((each) => each.containerId === containerId)
  if (!execution || !member) {
    if (failure) reconsiderCause(turn, job, failure, { epoch, containerId })
    return
  }
  member.state = report.state
  acknowledge(execution, member, report)
  if (report.state === 'failed' && !member.committed) {
    const cause = failure ?? { kind: 'infrastructure', message: `The tasks in ${containerId} failed.` }
    // What a live worker reports of the infrastructure is that a service did not answer.
    failOver(turn, job, cause.kind === 'infrastructure' ? { ...cause, outside: 'down' } : cause, { epoch, containerId })
  }
}

export function cancelJob(turn: Turn, job: Job): void {
  if (!isActive(job)) return
  turn.note('job-cancelling', `Job "${job.name}" is being cancelled.`, job)
  shutDown(turn, job, 'CANCELLING')
}

export function takeStoredManifest(turn: Turn, job: Job, prefix: string): void {
  job.storing = job.storing.filter((each) => each !== prefix)
  const operation = activeOperation(job)
  if (operation?.kind === 'savepoint' && operation.savepointPrefix === prefix) endOperation(turn, job, operation)
}

/** Only a tick judges a time-out, because only a tick has read the leases, where a lost report may be. */
export function checkTimeouts(turn: Turn, job: Job, leases: Lease[]): void {
  const message = job.execution && overdueCheckpoint(turn, job, job.execution)
  if (!message) return
  // The restart wipes the metrics, so the operator that was to blame is put on record now.
  const tasks = heartbeatsOf(job, leases).flatMap((deployment) => deployment.tasks)
  const holder = barrierHolderAmong(tasks, job.execution?.pending?.request.id ?? 0)
  const blame = holder?.operator === undefined ? {} : { operator: holder.operator, subtask: holder.task.subtask }
  // A call that does not return is an outage. Code that keeps its thread is the job's own trouble.
  const isWaiting = (holder?.operator !== undefined || job.execution?.closing) && holder?.task.blockedMs === undefined
  failOver(
    turn,
    job,
    { kind: 'infrastructure', message, ...blame, outside: isWaiting ? 'down' : undefined },
    { epoch: job.epoch },
  )
}

function noticeRunning(turn: Turn, job: Job, execution: Execution): void {
  if (execution.nextCheckpointAtMs !== undefined) return
  if (!execution.members.every(({ state }) => state === 'running' || state === 'ended')) return
  execution.nextCheckpointAtMs = turn.nowMs + job.checkpointIntervalMs
  job.failedLaunches = undefined
  clearAbandoned(turn, job)
  job.startedAtMs ??= turn.nowMs
  if (job.pausedAtMs === undefined) {
    move(jobTransitions, job, 'RUNNING')
    turn.note('job-running', `Job "${job.name}" is running.`, job)
    // A job that fails again and again before a checkpoint would leave more state files each time.
    if (execution.epoch > 1) turn.emit({ type: 'prune-checkpoints', jobId: job.id })
    return
  }
  job.lastHandoverPauseMs = turn.nowMs - job.pausedAtMs
  job.pausedAtMs = undefined
  turn.note(
    'handover-completed',
    `Epoch ${execution.epoch} took over after a pause of ${job.lastHandoverPauseMs} ms.`,
    job,
  )
}

/**
 * Whether the sinks have committed the job's last checkpoint. If workers were lost between a stop's savepoint and
 * its commit, the job is restored only so that the sinks commit; nothing that it does after that is checkpointed.
 */
function isCommitted(job: Job, { closing, members, nextCheckpointAtMs }: Execution): boolean {
  if (closing) return members.every(({ committed }) => committed)
  return isStopping(job) && nextCheckpointAtMs !== undefined
}

function advanceExecution(turn: Turn, job: Job, execution: Execution): void {
  noticeRunning(turn, job, execution)
  const completed = completeCheckpoint(turn, job, execution)
  if (completed?.request.purpose === 'suspend' && !execution.closing) {
    handOver(turn, job, execution, completed.triggeredAtMs)
  } else if (isCommitted(job, execution) && job.storing.length === 0) {
    const operation = activeOperation(job)
    if (operation && isStopping(job)) endOperation(turn, job, operation)
    job.totals = execution.closing?.totals ?? job.totals
    turn.note('job-finished', `Job "${job.name}" has finished, and its output is committed.`, job)
    shutDown(turn, job, 'FINISHED')
  }
}

/** Waits until the containers have let go of it, so that nothing writes after the clean-up and the log is whole. */
function windDown(turn: Turn, job: Job): void {
  if (job.finishedAtMs !== undefined || job.storing.length > 0) return
  const isAlone = turn.application.kind === 'per-job'
  if (liveContainers(turn.application).some(({ tenants }) => isAlone || tenants?.includes(job.id))) return
  job.finishedAtMs = turn.nowMs
  clearAbandoned(turn, job)
  if (job.state === 'FINISHED') {
    job.restorePoint = undefined
    turn.emit({ type: 'delete-objects', prefix: objectKeys.checkpoints(turn.application.id, job.id) })
  } else {
    const failed = job.state === 'FAILING'
    move(jobTransitions, job, failed ? 'FAILED' : 'CANCELED')
    turn.note(
      failed ? 'job-failed' : 'job-canceled',
      `Job "${job.name}" ${failed ? 'has failed' : 'was cancelled'}.`,
      job,
    )
    if (job.epoch > 0) turn.emit({ type: 'prune-checkpoints', jobId: job.id })
  }
  const operation = activeOperation(job)
  if (operation) {
    const advice = isStopping(job) ? ' Its savepoint is whole, and a job started from it commits the last output.' : ''
    endOperation(turn, job, operation, `The job ended first, as ${job.state}.${advice}`)
  }
  if (job.epoch > 0) turn.emit({ type: 'prune-scratch', jobId: job.id })
  if (!isAlone) turn.emit({ type: 'archive-job', jobId: job.id })
}

/** Does whatever the state of the jobs calls for now, whichever events led there. */
export function advanceJobs(turn: Turn, workers: Workers): void {
  const { application } = turn
  const { jobs } = application
  for (const job of jobs) if (job.execution) advanceExecution(turn, job, job.execution)
  shareSlots(application, workers)
  for (const job of jobs.filter(isActive)) advanceRescale(turn, job)
  // A rescale that has just ended may have freed slots, or stopped holding up the line.
  shareSlots(application, workers)
  retireWornOut(turn, workers)
  beginHandovers(turn)
  for (const job of jobs) {
    if (!job.execution) offerSlots(turn, workers, job)
    if (job.execution) deploy(turn, job, job.execution)
  }
  beginHandovers(turn)
  for (const job of jobs) {
    if (job.handover) offerSlots(turn, workers, job)
    if (job.execution) triggerCheckpoint(turn, job, job.execution)
  }
  resizePool(turn, workers)
  for (const job of jobs) if (!isActive(job)) windDown(turn, job)
}
