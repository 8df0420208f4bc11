import type { InboxMessage, WorkerServices } from '../../core/ports/worker.js'
import type { Directive, LaunchRequest } from '../../core/protocol/directive.js'
import type { ContainerExit, ContainerReport } from '../../core/protocol/report.js'
import { messageOf } from '../taskmanager/job-failure.js'
import { ContainerLog } from './container-log.js'
import { readInbox } from './inbox-reader.js'
import { HeldLease } from './lease.js'
import { Reporter } from './reporter.js'
import { Background, retrying, within } from './waiting.js'

const CLOSE_GRACE_MS = 1_000
const SHORTEST_MARGIN_MS = 500
const LONGEST_MARGIN_MS = 10_000

export interface ContainerOptions {
  request: LaunchRequest
  services: WorkerServices
  /** How long the platform lets this invocation live, if it sets a limit. */
  remainingMs?: number
  /** Aborted when the platform gives notice that it will end the process. The reason completes a sentence. */
  terminating?: AbortSignal
}

/** What a container lends to its workload. */
export interface ContainerContext {
  request: LaunchRequest
  services: WorkerServices
  log: ContainerLog
  lease: HeldLease
  background: Background
  /** How long code that is told to end may take to do so. */
  closeGraceMs: number
  /** Aborted once the container is on its way out. */
  stopping: AbortSignal
  /** Has a report sent. */
  changed(): void
  /** The first reason wins. */
  exit(exit: ContainerExit): void
}

/** What runs in a container: a TaskManager's slots, or a driver's or a command's process. */
export interface Workload {
  /** The lease is claimed. The first `changed` registers the container. */
  start(): void
  /** Directives come in rising order, and never one that says to stop. */
  follow(directive: Directive): void
  receive?(message: Extract<InboxMessage, { type: 'frames' }>): void
  report(): Pick<ContainerReport, 'deployments' | 'jobRequests'>
  /** Resolves once none of its code runs. A later call with no grace cuts an earlier one short. */
  halt(graceMs: number): Promise<void>
  /** Removes what it has left on the machine. */
  cleanUp(): Promise<void>
}

/** How far ahead of the platform's deadline a worker stops, to have time to end its workload and report. */
export function deadlineMarginMs(remainingMs: number): number {
  return Math.round(Math.min(Math.max(remainingMs / 10, SHORTEST_MARGIN_MS), LONGEST_MARGIN_MS))
}

/** Runs one container until it exits, is stopped or fenced, or is out of time. Nothing of it is left afterwards. */
export async function runContainer(
  options: ContainerOptions,
  create: (context: ContainerContext) => Workload,
): Promise<void> {
  const { version } = options.request
  if (version !== 1) {
    throw new Error(`This worker reads launch requests of version 1, and was given version ${version}.`)
  }
  await new RunningContainer(options, create).run()
}

class RunningContainer {
  private readonly startedAtMs: number = Date.now()
  private readonly deadlineMs: number | undefined
  private readonly context: ContainerContext
  private readonly workload: Workload
  /** Aborted with the `ContainerExit` as its reason. */
  private readonly stopping: AbortController = new AbortController()
  private directiveRevision: number = 0
  private sequence: number = 0

  constructor(
    private readonly options: ContainerOptions,
    create: (context: ContainerContext) => Workload,
  ) {
    const { request, services, remainingMs } = options
    const { applicationId, containerId } = request
    const marginMs = deadlineMarginMs(remainingMs ?? Number.POSITIVE_INFINITY)
    this.deadlineMs = remainingMs === undefined ? undefined : this.startedAtMs + remainingMs - marginMs
    const background = new Background((error) => this.stop({ reason: 'error', message: messageOf(error) }))
    const reporter = new Reporter(() => services.report(this.report()), background, this.stopping.signal)
    const lease = new HeldLease({
      leases: services.leases,
      timing: request,
      background,
      report: () => this.report(),
      fenced: (message) => {
        background.add(this.workload.halt(0))
        this.stop({ reason: 'error', message })
      },
    })
    this.context = {
      request,
      services,
      log: new ContainerLog((entries) => services.log.append(applicationId, containerId, entries)),
      lease,
      background,
      closeGraceMs: Math.min(CLOSE_GRACE_MS, marginMs / 3),
      stopping: this.stopping.signal,
      changed: () => reporter.changed(),
      exit: (exit) => this.stop(exit),
    }
    this.workload = create(this.context)
  }

  async run(): Promise<void> {
    const { lease, background, log } = this.context
    const { terminating } = this.options
    const giveWay = (): void => this.stop({ reason: 'error', message: String(terminating?.reason) })
    try {
      if (terminating?.aborted || !(await lease.claim())) return
      const serving = this.serve()
      if (terminating?.aborted) giveWay()
      terminating?.addEventListener('abort', giveWay)
      await this.leave(await serving)
    } finally {
      terminating?.removeEventListener('abort', giveWay)
      await this.workload.halt(0)
      await background.settled()
      await log.flush()
      await this.workload.cleanUp()
    }
  }

  private async serve(): Promise<ContainerExit> {
    const { request, services, lease, background, stopping: signal } = this.context
    const stopped = new Promise((resolve) => signal.addEventListener('abort', resolve))
    this.workload.start()
    background.add(lease.keep(signal))
    const reading = readInbox({
      inboxes: services.inboxes,
      containerId: request.containerId,
      patienceMs: request.heartbeatTimeoutMs,
      signal,
      handle: (message) => this.handle(message),
    })
    background.add(reading)

    if (this.deadlineMs !== undefined) {
      await within(Math.max(0, this.deadlineMs - Date.now()), stopped)
      this.stop({ reason: 'deadline' })
    }
    return signal.aborted ? signal.reason : stopped.then(() => signal.reason)
  }

  private stop(exit: ContainerExit): void {
    if (this.stopping.signal.aborted) return
    this.stopping.abort(exit)
    this.context.background.add(this.workload.halt(this.context.closeGraceMs))
  }

  private async leave(exit: ContainerExit): Promise<void> {
    const { services, lease, log, background, closeGraceMs } = this.context
    await this.workload.halt(closeGraceMs)
    // The job's objects are deleted after this report, so a write that is still under way gets a moment to land.
    await Promise.all([within(closeGraceMs, background.settled()), log.flush()])
    const report = { ...this.report(), exit }
    const [queued] = await Promise.allSettled([retrying(() => services.report(report)), lease.leave(report)])
    // A failed invocation reaches the control plane by the platform's own route.
    if (queued.status === 'rejected') throw queued.reason
  }

  private handle(message: InboxMessage): void {
    if (message.version !== 1) {
      throw new Error(`This worker reads inbox messages of version 1, and was sent version ${message.version}.`)
    }
    if (message.type === 'frames') this.workload.receive?.(message)
    else if (message.directive.revision > this.directiveRevision) {
      this.directiveRevision = message.directive.revision
      if (message.directive.stop) this.stop({ reason: 'stopped' })
      else this.workload.follow(message.directive)
    }
  }

  private report(): ContainerReport {
    const { applicationId, containerId, slots } = this.context.request
    return {
      applicationId,
      containerId,
      sequence: ++this.sequence,
      directiveRevision: this.directiveRevision,
      slots,
      processId: process.pid,
      startedAtMs: this.startedAtMs,
      deadlineMs: this.deadlineMs,
      ...this.workload.report(),
    }
  }
}
