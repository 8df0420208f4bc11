import type { ContainerReport } from '../protocol/report.js'
import { endAttempt, runAttempt, startAttempt } from './attempt.js'
import { isGranted, isWaiting, requestCapacity, takeAnswer } from './capacity.js'
import { checkLease, completeContainer, describeExpiry, liveContainers, registerContainer } from './container.js'
import { directiveDigest } from './directive.js'
import { failOutright, loseContainer } from './failover.js'
import { advanceJob, cancelJob, checkTimeouts, takeDeploymentReport, takeStoredManifest } from './job.js'
import type { Effect, Event, Lease } from './messages.js'
import type { Application, Container, Job } from './model.js'
import { activeOperation, endOperation, isActive, startOperation } from './operations.js'
import { applicationTransitions, isApplicationOver, move } from './states.js'
import { currentTotals } from './totals.js'
import { Turn } from './turn.js'

const CAUSE_LIMIT = 500

export interface Step {
  application: Application
  effects: Effect[]
}

export function jobOf({ id, jobs }: Application, jobId: string): Job {
  const job = jobs.find((each) => each.id === jobId)
  if (!job) throw new Error(`${id} has no job ${jobId}.`)
  return job
}

/** A complete container is fenced: nothing that it says, or that is said of it, counts. */
const liveContainer = (application: Application, id: string): Container | undefined =>
  liveContainers(application).find((container) => container.id === id)

/** `cause` completes a sentence about the container. It is dropped if the container had been told to stop. */
function endContainer(turn: Turn, container: Container, cause: string, atDeadline: boolean = false): void {
  if (container.state === 'STOPPING') {
    completeContainer(turn, container)
    return
  }
  const sentence = cause.slice(0, CAUSE_LIMIT).replace(/\.?$/, '.')
  completeContainer(turn, container, sentence)
  const isLate = atDeadline || turn.nowMs >= (container.deadlineMs ?? Number.POSITIVE_INFINITY)
  loseContainer(turn, jobOf(turn.application, container.jobId), container, sentence, isLate)
}

function takeReport(turn: Turn, report: ContainerReport): void {
  const { application } = turn
  const container = liveContainer(application, report.containerId)
  if (!container || report.sequence <= (container.sequence ?? -1)) return
  if (container.sequence === undefined) registerContainer(turn, container, report)
  container.sequence = report.sequence
  if (application.state === 'ACCEPTED' && container.state === 'RUNNING') {
    move(applicationTransitions, application, 'RUNNING')
    runAttempt(application)
  }
  for (const deployment of report.deployments) {
    takeDeploymentReport(turn, jobOf(application, deployment.jobId), container.id, deployment)
  }
  if (!report.exit) return
  const atDeadline = report.exit.reason === 'deadline'
  const cause = atDeadline ? 'reached its deadline' : `exited: ${report.exit.message ?? report.exit.reason}`
  endContainer(turn, container, cause, atDeadline)
}

function takeRevocation(turn: Turn, containerId: string): void {
  const container = liveContainer(turn.application, containerId)
  if (container) endContainer(turn, container, describeExpiry(jobOf(turn.application, container.jobId), container))
}

function takeTick(turn: Turn, dueAtMs: number | undefined, leases: Lease[]): void {
  const { application } = turn
  // Clocks differ, so the timer that was set may seem to fire early.
  if (dueAtMs === application.wakeAtMs) application.wakeAtMs = undefined
  for (const job of application.jobs) job.totals = currentTotals(job, leases)
  for (const { report } of leases) if (report) takeReport(turn, report)
  for (const { containerId, revokedAtMs } of leases) if (revokedAtMs !== undefined) takeRevocation(turn, containerId)
  for (const container of liveContainers(application)) {
    const lease = leases.find(({ containerId }) => containerId === container.id)
    checkLease(turn, jobOf(application, container.jobId), container, lease)
  }
  for (const job of application.jobs) checkTimeouts(turn, job)
  if (isWaiting(application)) turn.emit({ type: 'request-capacity' })
}

function takeRefusal(turn: Turn, reason: string): void {
  for (const job of turn.application.jobs.filter(isActive)) {
    const operation = activeOperation(job)
    if (operation?.kind === 'rescale' && isGranted(turn.application, job, job.shape))
      endOperation(turn, operation, reason)
    else failOutright(turn, job, { kind: 'input', message: reason }, 'The scheduler refused it.')
  }
}

function take(turn: Turn, event: Event): void {
  const { application } = turn
  switch (event.type) {
    case 'tick':
      takeTick(turn, event.dueAtMs, event.leases)
      break
    case 'report':
      takeReport(turn, event.report)
      break
    case 'container-died': {
      const container = liveContainer(application, event.containerId)
      if (container) endContainer(turn, container, event.cause)
      break
    }
    case 'lease-revoked':
      takeRevocation(turn, event.containerId)
      break
    case 'capacity': {
      const refusal = takeAnswer(turn, event.revision, event.answer)
      if (refusal) takeRefusal(turn, refusal)
      break
    }
    case 'manifest-stored':
      takeStoredManifest(turn, jobOf(application, event.jobId), event.prefix)
      break
    case 'cancel':
      for (const job of application.jobs) cancelJob(turn, job)
      break
    case 'operation':
      startOperation(turn, jobOf(application, event.jobId), event.id, event.intent)
      break
    default:
      event satisfies never
  }
}

function accept(turn: Turn): void {
  move(applicationTransitions, turn.application, 'ACCEPTED')
  turn.note('accepted', `Accepted into queue "${turn.application.queue}".`)
  startAttempt(turn)
}

function end(turn: Turn): void {
  const { application } = turn
  const states = application.jobs.map(({ state }) => state)
  const outcome = states.includes('FAILED') ? 'FAILED' : states.includes('CANCELED') ? 'KILLED' : 'FINISHED'
  move(applicationTransitions, application, outcome)
  endAttempt(turn, outcome)
  application.finishedAtMs = turn.nowMs
  turn.note(outcome.toLowerCase(), `The application is ${outcome}.`)
}

function advance(turn: Turn): void {
  const { application } = turn
  for (const job of application.jobs) advanceJob(turn, job)
  requestCapacity(turn)
  for (const { jobId } of liveContainers(application)) {
    turn.wakeBy(turn.nowMs + jobOf(application, jobId).containerSpec.heartbeatTimeoutMs)
  }
  if (application.jobs.every(({ finishedAtMs }) => finishedAtMs !== undefined)) end(turn)
}

/** Directives are derived from the state, so no transition can forget to send one. */
function direct(turn: Turn, before: Application): void {
  for (const container of liveContainers(turn.application)) {
    const earlier = liveContainer(before, container.id)
    if (directiveDigest(turn.application, container) === (earlier ? directiveDigest(before, earlier) : '')) continue
    container.directiveRevision++
    turn.emit({ type: 'direct', containerId: container.id })
  }
}

/** Takes in the events, and then does whatever the new state calls for. It does no I/O and leaves `before` as it is. */
export function step(before: Application, events: Event[], nowMs: number): Step {
  const turn = new Turn(structuredClone(before), nowMs)
  if (before.state === 'SUBMITTED') accept(turn)
  for (const event of events) take(turn, event)
  if (!isApplicationOver(before.state)) advance(turn)
  direct(turn, before)
  return { application: turn.application, effects: turn.finish() }
}
