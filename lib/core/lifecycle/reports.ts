import type { ContainerExit, ContainerReport } from '../protocol/report.js'
import { megabytes } from '../scheduler/resources.js'
import { runAttempt } from './attempt.js'
import {
  checkLease,
  completeContainer,
  describeExpiry,
  EXIT_STATUS,
  liveContainer,
  liveContainers,
  registerContainer,
  specOf,
} from './container.js'
import { interruptJobs, loseContainer, summarise } from './failover.js'
import { checkTimeouts, takeDeploymentReport } from './job.js'
import { takeRequests } from './job-list.js'
import { isPlacedIn } from './job-status.js'
import { loseMaster } from './master.js'
import type { Exit, Lease } from './messages.js'
import type { Application, Container } from './model.js'
import { currentTotals } from './totals.js'
import type { Turn } from './turn.js'

const CAUSE_LIMIT = 1000

/** Completes a sentence about the container. */
function describeExit(application: Application, container: Container, exit: ContainerExit): string {
  const { reason, code, failure, message } = exit
  if (reason === 'memory') {
    const limit = megabytes(specOf(application, container).memoryMb)
    return `was killed for running beyond its memory limit of ${limit}. ${message ?? ''}`.trim()
  }
  if (reason === 'deadline' && application.kind === 'command') {
    return "reached its deadline. A command cannot be handed over, so it must end within a worker's lease."
  }
  if (reason === 'deadline') return 'reached its deadline'
  const detail = failure ? summarise(failure) : message
  if (code === undefined) return `exited: ${detail ?? reason}`
  return `exited with code ${code}${detail ? `: ${detail}` : ''}`
}

function exitStatusOf(exit: Exit | undefined): number {
  if (exit?.reason === 'exited') return exit.code ?? 1
  return !exit || exit.reason === 'error' || exit.reason === 'interrupted' ? EXIT_STATUS.lost : EXIT_STATUS[exit.reason]
}

/** `cause` completes a sentence about the container. It is dropped if the container had been told to stop. */
export function endContainer(
  turn: Turn,
  container: Container,
  cause: string,
  reported?: Exit,
  isSilent: boolean = false,
): void {
  const { application, nowMs } = turn
  if (container.state === 'STOPPING') {
    completeContainer(turn, container, EXIT_STATUS.stopped)
    return
  }
  const sentence = cause.slice(0, CAUSE_LIMIT).replace(/(?<![.?!])$/, '.')
  const isLate = nowMs >= (container.deadlineMs ?? Number.POSITIVE_INFINITY)
  const exit = reported ?? (isLate ? { reason: 'deadline' } : undefined)
  const status = exitStatusOf(exit)
  completeContainer(turn, container, status, status === 0 ? undefined : sentence)
  if (container.isMaster && application.master) loseMaster(turn, application.master, container, sentence, exit)
  else if (exit?.reason === 'interrupted') interruptJobs(turn, container, sentence)
  else if (isLate || exit?.reason === 'deadline') loseContainer(turn, container, sentence, 'deadline')
  else loseContainer(turn, container, sentence, isSilent || exit?.reason === 'error' ? 'cut-off' : 'crash')
}

/** A job has left once the worker follows a directive without it, and no longer lists it. */
function noticeDepartures({ jobs }: Application, container: Container, report: ContainerReport): void {
  if (report.directiveRevision < container.directiveRevision) return
  container.tenants = container.tenants?.filter(
    (id) =>
      report.deployments.some(({ jobId }) => jobId === id) ||
      jobs.some((job) => job.id === id && isPlacedIn(job, container.id)),
  )
}

export function takeReport(turn: Turn, report: ContainerReport): void {
  const { application } = turn
  const { master } = application
  const container = liveContainer(application, report.containerId)
  if (!container || report.sequence <= (container.sequence ?? -1)) return
  if (container.sequence === undefined) registerContainer(turn, container, report)
  container.sequence = report.sequence
  if (
    container.state === 'RUNNING' &&
    (master ? container.isMaster && !master.mustRegister && !master.negotiation : true)
  ) {
    if (application.state === 'ACCEPTED') runAttempt(application)
    if (master) {
      master.progress = report.progress && Math.min(Math.max(report.progress, 0), 1)
      if (application.kind === 'driver' && !report.exit) takeRequests(turn, master, report.jobRequests ?? [])
    }
  }
  noticeDepartures(application, container, report)
  for (const deployment of report.deployments) {
    const job = application.jobs.find(({ id }) => id === deployment.jobId)
    if (job) takeDeploymentReport(turn, job, container.id, deployment)
  }
  if (report.exit) endContainer(turn, container, describeExit(application, container, report.exit), report.exit)
}

export function takeRevocation(turn: Turn, containerId: string): void {
  const container = liveContainer(turn.application, containerId)
  if (container) endContainer(turn, container, describeExpiry(turn.application, container), undefined, true)
}

export function takeLeases(turn: Turn, leases: Lease[]): void {
  const { application } = turn
  for (const job of application.jobs) job.totals = currentTotals(job, leases)
  for (const { report } of leases) if (report) takeReport(turn, report)
  for (const { containerId, revokedAtMs } of leases) if (revokedAtMs !== undefined) takeRevocation(turn, containerId)
  for (const container of liveContainers(application)) {
    const lease = leases.find(({ containerId }) => containerId === container.id)
    checkLease(turn, container, lease)
  }
  for (const job of application.jobs) checkTimeouts(turn, job, leases)
}
