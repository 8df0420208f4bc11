import { runAttempt, startAttempt } from './attempt.js'
import { isWaiting, jobsInLine, renewRequest, requestCapacity, takeAnswer } from './capacity.js'
import { takeDamage } from './checkpoint-damage.js'
import { takeMeasure } from './checkpoints.js'
import { liveContainer, liveContainers, specOf } from './container.js'
import { takeClusterReport, watchCluster } from './dedicated-cluster.js'
import { directiveDigest } from './directive.js'
import { beginEnding, endIfDone, isOpen } from './ending.js'
import { failOutright } from './failover.js'
import { advanceJobs, cancelJob, takeStoredManifest } from './job.js'
import { addJob, cancelAsRequested, takeAdmission, takeArchived } from './job-list.js'
import { hasSlotsFor } from './job-status.js'
import { advanceMaster } from './master.js'
import type { Effect, Event } from './messages.js'
import type { Application, Job } from './model.js'
import { takeMasterEvent } from './negotiation.js'
import { activeOperation, endOperation, startOperation } from './operations.js'
import { endContainer, takeLeases, takeReport, takeRevocation } from './reports.js'
import { enforceStartTimeouts } from './start-timeout.js'
import { isApplicationOver } from './states.js'
import { Turn } from './turn.js'

export interface Step {
  application: Application
  effects: Effect[]
}

export const findJob = ({ jobs }: Application, jobId: string): Job | undefined => jobs.find(({ id }) => id === jobId)

/** A job that could fit once its neighbours have ended goes on waiting. */
function takeRefusal(turn: Turn, reason: string): void {
  const { application } = turn
  // So does a master's ask, until containers of its own have ended.
  if (application.master?.negotiation) return
  const [job] = jobsInLine(application)
  const operation = job && activeOperation(job)
  if (!job) beginEnding(turn, { outcome: 'FAILED', diagnostics: `The scheduler refused it. ${reason}` })
  else if (operation?.kind === 'rescale' && hasSlotsFor(job, job.shape)) endOperation(turn, job, operation, reason)
  else if (application.jobs.every(({ heldSlots }) => heldSlots === 0)) {
    failOutright(turn, job, { kind: 'input', message: reason }, 'The scheduler refused it.')
  }
}

function reschedule(turn: Turn, { queue, priority }: Extract<Event, { type: 'reschedule' }>): void {
  const { application } = turn
  if (!isOpen(application)) return
  if (queue && queue.name !== application.queue) {
    turn.note('queue-changed', `Moved from queue "${application.queue}" to "${queue.name}".`)
    application.queue = queue.name
    if (application.workers && queue.maxSlots !== undefined) application.workers.maxSlots = queue.maxSlots
    renewRequest(turn)
  }
  if (priority !== undefined && priority !== application.priority) {
    turn.note('priority-changed', `The priority went from ${application.priority} to ${priority}.`)
    application.priority = priority
    renewRequest(turn)
  }
}

function takeJobEvent(turn: Turn, event: Extract<Event, { jobId: string }>): void {
  const job = findJob(turn.application, event.jobId)
  if (!job) return
  if (event.type === 'manifest-stored') takeStoredManifest(turn, job, event.prefix)
  else if (event.type === 'checkpoint-damaged') takeDamage(turn, job, event)
  else if (event.type === 'checkpoint-measured') takeMeasure(job, event.checkpointId, event.stateBytes)
  else if (event.type === 'operation') startOperation(turn, job, event.id, event.intent)
  else if (event.type === 'cancel-job') cancelJob(turn, job)
  else takeArchived(turn, event.jobId)
}

function take(turn: Turn, event: Event): void {
  const { application } = turn
  switch (event.type) {
    case 'tick':
      // Clocks differ, so the timer that was set may seem to fire early.
      if (event.dueAtMs === application.wakeAtMs) application.wakeAtMs = undefined
      takeLeases(turn, event.leases)
      if (isWaiting(application)) turn.emit({ type: 'request-capacity' })
      break
    case 'report':
      takeReport(turn, event.report)
      break
    case 'container-died': {
      const container = liveContainer(application, event.containerId)
      if (container) endContainer(turn, container, event.cause, event.reason && { reason: event.reason })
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
    case 'cancel':
      beginEnding(turn, { outcome: 'KILLED', diagnostics: event.diagnostics })
      break
    case 'stop-session':
      beginEnding(turn, { outcome: 'FINISHED' })
      break
    case 'master':
      takeMasterEvent(turn, event)
      break
    case 'cluster-report':
      takeClusterReport(turn, event.report)
      break
    case 'reschedule':
      reschedule(turn, event)
      break
    case 'job-submitted':
      addJob(turn, event.job, event.seenArchived)
      break
    case 'job-admitted':
      takeAdmission(turn, event.key, event.seenArchived, event.found)
      break
    default:
      takeJobEvent(turn, event)
  }
}

function accept(turn: Turn): void {
  const { application } = turn
  if (!application.ending) turn.note('accepted', `Accepted into queue "${application.queue}".`)
  startAttempt(turn)
  if (application.kind === 'session') runAttempt(application)
}

function advance(turn: Turn): void {
  const { application } = turn
  const { master, workers, dedicatedCluster } = application
  if (dedicatedCluster) watchCluster(turn, dedicatedCluster)
  enforceStartTimeouts(turn)
  if (master) {
    advanceMaster(turn, master)
    cancelAsRequested(turn, master)
  }
  if (workers) advanceJobs(turn, workers)
  requestCapacity(turn)
  for (const container of liveContainers(application)) {
    turn.wakeBy(turn.nowMs + specOf(application, container).heartbeatTimeoutMs)
  }
  endIfDone(turn)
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
