import type { Failure } from '../protocol/failure.js'
import { abandonCheckpoint, storeManifest } from './checkpoints.js'
import { stopContainer, taskManagersOf } from './container.js'
import { holds, isActive, isPlacedIn } from './job-status.js'
import type { Container, Job, RecordedFailure } from './model.js'
import { activeOperation, endOperation } from './operations.js'
import { noteOutage, ridesOutOutages } from './outage.js'
import { unplacedShape } from './pool.js'
import { decideRestart, gistOf } from './restart-strategy.js'
import { jobTransitions, move } from './states.js'
import type { Turn } from './turn.js'

const FAILURES_KEPT = 8
const TEXT_LIMIT = 4096
const MAX_MISSED_LEASES = 5
const MAX_SPENT_SHARE = 0.2
const TRIES_FOR_A_SAVEPOINT = 5
const MAX_LAUNCH_ROUNDS = 6
const MAX_LAUNCH_BACKOFF_MS = 16_000

export type FailureOrigin = Pick<RecordedFailure, 'epoch' | 'containerId'>

export function summarise({ operator, message, location }: Failure): string {
  const sentence = `${operator ? `In "${operator}": ` : ''}${message}${location ? ` (${location})` : ''}`
  return /[.?!]$/.test(sentence) ? sentence : `${sentence}.`
}

function recorded(turn: Turn, failure: Failure, origin: FailureOrigin): RecordedFailure {
  const clip = (text: string | undefined): string | undefined => text?.slice(0, TEXT_LIMIT)
  const { kind, subtask, message, operator, location, record, stack, outside } = failure
  const texts = { operator: clip(operator), location: clip(location), record: clip(record), stack: clip(stack) }
  return { kind, subtask, outside, message: message.slice(0, TEXT_LIMIT), ...texts, ...origin, timeMs: turn.nowMs }
}

function record(turn: Turn, job: Job, failure: Failure, origin: FailureOrigin): RecordedFailure {
  // One item holds the failures of every live job, and is written at every step, so only the latest stays whole.
  const earlier = job.failures
    .slice(1 - FAILURES_KEPT)
    .map((each) => ({ ...each, message: gistOf(each.message), stack: undefined }))
  const latest = recorded(turn, failure, origin)
  job.failures = [...earlier, latest]
  return latest
}

function dropExecutions(turn: Turn, job: Job): void {
  abandonCheckpoint(turn, job)
  job.execution = undefined
  job.handover = undefined
  job.pausedAtMs = undefined
}

/** Takes the job out of its slots. Unless it has finished, its last checkpoint is kept for `run -s`. */
export function shutDown(turn: Turn, job: Job, state: 'FINISHED' | 'FAILING' | 'CANCELLING'): void {
  dropExecutions(turn, job)
  move(jobTransitions, job, state)
  job.restartAtMs = undefined
  const { restorePoint: last } = job
  if (state !== 'FINISHED' && last && !last.foreign)
    storeManifest(turn, job, last.prefix, last.checkpointId, last.parts)
}

function giveUp(turn: Turn, job: Job, failure: Failure, verdict: string): void {
  job.verdict = verdict
  turn.note('job-failing', `${summarise(failure)} ${verdict}`, job)
  shutDown(turn, job, 'FAILING')
}

export function failOutright(turn: Turn, job: Job, failure: Failure, verdict: string): void {
  giveUp(turn, job, record(turn, job, failure, { epoch: job.epoch }), verdict)
}

function restart(turn: Turn, job: Job, failure: Failure, delayMs: number): void {
  dropExecutions(turn, job)
  if (job.state !== 'RESTARTING') move(jobTransitions, job, 'RESTARTING')
  job.restarts++
  job.restartAtMs = turn.nowMs + delayMs
  turn.note('job-restarting', `${summarise(failure)} Restart ${job.restarts} follows in ${delayMs} ms.`, job)
}

/** The job's containers go with a failed attempt. It resumes from its checkpoint, and its strategy is not asked. */
export function suspendJob(turn: Turn, job: Job): void {
  if (job.execution) restart(turn, job, { kind: 'infrastructure', message: 'Its attempt has failed.' }, 0)
}

/** The job waits for as long as it takes, but whoever wants a savepoint of it is not made to. */
function rideOut(turn: Turn, job: Job, failure: Failure): void {
  job.missedLeases = 0
  const operation = activeOperation(job)
  if (!operation || operation.kind === 'rescale' || operation.savepointPrefix) return
  if ((job.outage?.tries ?? 0) < TRIES_FOR_A_SAVEPOINT) return
  const advice =
    'Try again when that is over, or cancel the job, which keeps its last checkpoint for "millrace run -s".'
  endOperation(turn, job, operation, `The job is waiting out an outage. ${summarise(failure)} ${advice}`)
}

/** The job's execution has failed. Its restart strategy says what follows. */
export function failOver(turn: Turn, job: Job, failure: Failure, origin: FailureOrigin): void {
  const latest = record(turn, job, failure, origin)
  const isExcused = noteOutage(job, turn.nowMs)
  const decision = decideRestart(job.restartStrategy, job.restartHistory, {
    failures: job.failures,
    hasCheckpointed: job.checkpoints.completed > 0,
    isExcused,
    nowMs: turn.nowMs,
    spread: ((Number.parseInt(job.id.slice(0, 4), 16) + job.restarts * 40_503) % 65_536) / 65_536,
  })
  if ('verdict' in decision) {
    giveUp(turn, job, latest, decision.verdict)
    return
  }
  job.restartHistory = decision.history
  restart(turn, job, latest, decision.delayMs)
  if (isExcused) rideOut(turn, job, latest)
}

/** One task's failure makes others fail, and an echo may arrive first. The true cause then takes its place. */
export function reconsiderCause(turn: Turn, job: Job, failure: Failure, origin: FailureOrigin): void {
  const latest = job.failures.at(-1)
  if (latest?.epoch !== origin.epoch || latest.kind !== 'infrastructure' || failure.kind === 'infrastructure') return
  // Once its successors run, a fenced worker may miss a file that was rightly deleted.
  if (failure.kind === 'damaged-checkpoint' && job.epoch > origin.epoch) return
  job.failures[job.failures.length - 1] = recorded(turn, failure, origin)
}

/** The handover came too late. That is not the job's fault, unless it can never checkpoint in time. */
function missLease(turn: Turn, job: Job, container: Container): void {
  const message = `${container.id} reached its deadline before the job was handed over.`
  const failure = record(
    turn,
    job,
    { kind: 'infrastructure', message },
    { epoch: job.epoch, containerId: container.id },
  )
  if (++job.missedLeases < MAX_MISSED_LEASES) {
    restart(turn, job, failure, 0)
    // On successors that have waited long, the job would get only part of a lease, and miss that one too.
    for (const each of taskManagersOf(turn.application)) {
      if (turn.application.jobs.some((other) => isPlacedIn(other, each.id))) continue
      const { startedAtMs = turn.nowMs, deadlineMs = Number.POSITIVE_INFINITY } = each
      if (turn.nowMs - startedAtMs > (deadlineMs - startedAtMs) * MAX_SPENT_SHARE) stopContainer(turn, each)
    }
    return
  }
  const leaseSeconds = Math.round(((container.deadlineMs ?? 0) - (container.startedAtMs ?? 0)) / 1000)
  failure.message =
    `The job could not complete a checkpoint within a lease (about ${leaseSeconds} s), ${MAX_MISSED_LEASES} leases ` +
    'in a row. Give workers a longer lease, shrink the state, or unblock the operator that holds up the barrier.'
  giveUp(turn, job, failure, 'It was not restarted again.')
}

/** A job that is running is not failed for want of successors: it gives up its rescale, or runs to its deadline. */
function failLaunch(turn: Turn, job: Job, cause: string, perRound: number): void {
  const count = (job.failedLaunches?.count ?? 0) + 1
  const rounds = Math.floor(count / perRound)
  const backoffMs = rounds <= 1 ? 0 : Math.min(1000 * 2 ** (rounds - 1), MAX_LAUNCH_BACKOFF_MS)
  job.failedLaunches = { count, cause, retryAtMs: turn.nowMs + backoffMs }
  if (rounds < MAX_LAUNCH_ROUNDS) return
  const verdict = `${count} launches in a row have failed.`
  const operation = activeOperation(job)
  if (!job.execution) {
    if (!ridesOutOutages(job)) failOutright(turn, job, { kind: 'infrastructure', message: cause }, verdict)
  } else if (operation?.kind === 'rescale' && operation.shape.parallelism !== job.shape.parallelism) {
    endOperation(turn, job, operation, `${cause} ${verdict}`)
    job.handover = undefined
    job.failedLaunches = undefined
  }
}

/** Drops the successor that a lost container belonged to, and says whether the running execution needed it. */
function vacate(job: Job, containerId: string): boolean {
  if (job.handover && holds(job.handover.successor, containerId)) job.handover.successor = undefined
  return job.execution?.members.some((member) => member.containerId === containerId && !member.committed) ?? false
}

/** The whole cloud was stopped, which says nothing of its jobs. They resume, and their strategies are not asked. */
export function interruptJobs(turn: Turn, { id: containerId }: Container, cause: string): void {
  const failure: Failure = { kind: 'infrastructure', message: `${containerId} ${cause}` }
  for (const job of turn.application.jobs.filter(isActive)) {
    if (vacate(job, containerId)) restart(turn, job, record(turn, job, failure, { epoch: job.epoch, containerId }), 0)
  }
}

/** `cut-off`: it fell silent, was evicted or lost a service. `crash`: it died, which the job may have caused. */
export type Loss = 'deadline' | 'cut-off' | 'crash'

/** A TaskManager has ended that was not told to. */
export function loseContainer(turn: Turn, container: Container, cause: string, loss: Loss): void {
  const { id: containerId } = container
  const { jobs, workers } = turn.application
  const message = `${containerId} ${cause}`
  const outside = loss === 'cut-off' ? 'down' : undefined
  for (const job of jobs.filter(isActive)) {
    if (!vacate(job, containerId)) continue
    if (loss === 'deadline') missLease(turn, job, container)
    else failOver(turn, job, { kind: 'infrastructure', message, outside }, { epoch: job.epoch, containerId })
  }
  if (container.used) return
  const unplaced = jobs.filter(unplacedShape)
  const slots = unplaced.reduce((sum, job) => sum + (unplacedShape(job)?.slots ?? 0), 0)
  for (const job of unplaced) failLaunch(turn, job, message, Math.ceil(slots / (workers?.spec.slots ?? 1)))
}
