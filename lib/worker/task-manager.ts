import type { Deployment, Directive, LaunchRequest } from '../protocol/directive.js'
import type { ContainerReport } from '../protocol/report.js'
import type { InboxMessage, WorkerServices } from '../protocol/services.js'
import { BundleCache } from './bundle-cache.js'
import { ContainerLog } from './container-log.js'
import { EarlyPackets } from './exchange/early-packets.js'
import { Execution, type ExecutionContext } from './execution.js'
import { readInbox } from './inbox-reader.js'
import { messageOf } from './job-failure.js'
import { Lease } from './lease.js'
import { Reporter } from './reporter.js'
import { SlotPool } from './slots/slot-pool.js'
import { Background, retrying, within } from './waiting.js'
import { WorkingDirectory } from './working-directory.js'

const CLOSE_GRACE_MS = 1_000
const SHORTEST_MARGIN_MS = 500
const LONGEST_MARGIN_MS = 10_000

export interface TaskManagerOptions {
  request: LaunchRequest
  services: WorkerServices
  /** The built `slot-thread` module. */
  threadUrl: URL
  /** How long the platform lets this invocation live, if it sets a limit. */
  remainingMs?: number
}

type Exit = NonNullable<ContainerReport['exit']>

/** How far ahead of the platform's deadline a worker stops, to have time to end its threads and report. */
export function deadlineMarginMs(remainingMs: number): number {
  return Math.round(Math.min(Math.max(remainingMs / 10, SHORTEST_MARGIN_MS), LONGEST_MARGIN_MS))
}

/** Runs one container until it is stopped, fenced or out of time. Nothing of it is left when this resolves. */
export async function runTaskManager(options: TaskManagerOptions): Promise<void> {
  const { version } = options.request
  if (version !== 1)
    throw new Error(`This worker reads launch requests of version 1, and was given version ${version}.`)
  await new TaskManager(options).run()
}

class TaskManager {
  private readonly startedAtMs: number = Date.now()
  private readonly deadlineMs: number | undefined
  private readonly context: ExecutionContext
  private readonly executions: Map<string, Execution> = new Map()
  private readonly earlyPackets: EarlyPackets = new EarlyPackets()
  private readonly workingDirectory: WorkingDirectory = new WorkingDirectory()
  /** Aborted with the `Exit` as its reason. */
  private readonly stopping: AbortController = new AbortController()
  private directiveRevision: number = 0
  private sequence: number = 0

  constructor({ request, services, threadUrl, remainingMs }: TaskManagerOptions) {
    const { applicationId, containerId, slots, memoryMb } = request
    const marginMs = deadlineMarginMs(remainingMs ?? Number.POSITIVE_INFINITY)
    this.deadlineMs = remainingMs === undefined ? undefined : this.startedAtMs + remainingMs - marginMs
    const background = new Background((error) => this.stop({ reason: 'error', message: messageOf(error) }))
    const log = new ContainerLog((entries) => services.log.append(applicationId, containerId, entries))
    const reporter = new Reporter(() => services.report(this.report()), background, this.stopping.signal)
    // The threads warm up while the lease is claimed.
    const pool = new SlotPool({ slots, memoryMb, threadUrl, log })
    const lease = new Lease({
      leases: services.leases,
      timing: request,
      background,
      report: () => this.report(),
      fenced: (message) => {
        background.add(pool.close(0))
        this.stop({ reason: 'error', message })
      },
    })
    this.context = {
      request,
      services,
      pool,
      log,
      lease,
      background,
      bundles: new BundleCache(services.objects),
      closeGraceMs: Math.min(CLOSE_GRACE_MS, marginMs / 3),
      changed: () => reporter.changed(),
    }
  }

  async run(): Promise<void> {
    const { lease, pool, background, bundles, log } = this.context
    try {
      if (await lease.claim()) await this.leave(await this.serve())
    } finally {
      await pool.close(0)
      await background.settled()
      await log.flush()
      this.workingDirectory.restore()
      await bundles.close()
    }
  }

  private async serve(): Promise<Exit> {
    const { request, services, lease, background, changed } = this.context
    const { signal } = this.stopping
    const stopped = new Promise((resolve) => signal.addEventListener('abort', resolve))
    changed()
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

  /** The first reason wins. */
  private stop(exit: Exit): void {
    if (this.stopping.signal.aborted) return
    const { pool, background, closeGraceMs } = this.context
    this.stopping.abort(exit)
    // First, so that the slots which the executions give back get no new threads.
    background.add(pool.close(closeGraceMs))
    for (const execution of this.executions.values()) background.add(execution.cancel())
  }

  private async leave(exit: Exit): Promise<void> {
    const { services, pool, lease, log, background, closeGraceMs } = this.context
    await pool.close(closeGraceMs)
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
    if (message.type === 'directive') {
      if (message.directive.revision > this.directiveRevision) this.follow(message.directive)
      return
    }
    const execution = this.executions.get(message.jobId)
    if (execution?.deployment.epoch === message.epoch) execution.receive(message)
    else this.earlyPackets.keep(message)
  }

  private follow({ revision, deployments, stop }: Directive): void {
    const { request, background, bundles, changed } = this.context
    this.directiveRevision = revision
    if (stop) {
      this.stop({ reason: 'stopped' })
      return
    }
    const mine = deployments.filter(({ slots }) => slots.some((slot) => slot.containerId === request.containerId))
    // Cancelling comes first, because a new job may be given the slots of an old one.
    for (const [jobId, execution] of this.executions) {
      if (mine.some((next) => next.jobId === jobId && next.epoch === execution.deployment.epoch)) continue
      this.executions.delete(jobId)
      background.add(execution.cancel())
      changed()
    }
    for (const deployment of mine) {
      const execution = this.executions.get(deployment.jobId)
      if (execution) execution.follow(deployment)
      else this.deploy(deployment)
    }
    background.add(bundles.trim(new Set(mine.map(({ program }) => program.bundleHash))))
  }

  private deploy(deployment: Deployment): void {
    const { jobId, epoch, program } = deployment
    const others = [...this.executions.values()].map((other) => other.deployment.program.workingDirectory)
    const warning = this.workingDirectory.enter(program.workingDirectory, others)
    if (warning) this.context.log.write('warning', warning)
    const execution = new Execution(deployment, this.context)
    this.executions.set(jobId, execution)
    for (const message of this.earlyPackets.take(jobId, epoch)) execution.receive(message)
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
      deployments: [...this.executions.values()].map((execution) => execution.report()),
    }
  }
}
