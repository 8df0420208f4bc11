import type { Deployment, Directive } from '../../core/protocol/directive.js'
import type { ContainerReport } from '../../core/protocol/report.js'
import { BundleCache } from '../container/bundle-cache.js'
import { type ContainerContext, type ContainerOptions, runContainer, type Workload } from '../container/container.js'
import { WorkingDirectory } from '../container/working-directory.js'
import { EarlyPackets } from '../exchange/early-packets.js'
import type { FramesMessage } from '../exchange/packet-reader.js'
import { SlotPool } from '../slots/slot-pool.js'
import { Execution, type ExecutionContext } from './local-deployment.js'

export interface TaskManagerOptions extends ContainerOptions {
  /** The built `slot-thread` module. */
  threadUrl: URL
}

export function runTaskManager(options: TaskManagerOptions): Promise<void> {
  return runContainer(options, (container) => new TaskManager(container, options.threadUrl))
}

class TaskManager implements Workload {
  private readonly context: ExecutionContext
  private readonly executions: Map<string, Execution> = new Map()
  private readonly earlyPackets: EarlyPackets = new EarlyPackets()
  private readonly workingDirectory: WorkingDirectory = new WorkingDirectory()

  constructor(container: ContainerContext, threadUrl: URL) {
    const { request, services, log } = container
    // The threads warm up while the lease is claimed.
    const pool = new SlotPool({ slots: request.slots, memoryMb: request.memoryMb, threadUrl, log })
    this.context = { ...container, pool, bundles: new BundleCache(services.objects) }
  }

  start(): void {
    this.context.changed()
  }

  follow({ deployments }: Directive): void {
    const { request, background, bundles, changed } = this.context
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

  receive(message: FramesMessage): void {
    const execution = this.executions.get(message.jobId)
    if (execution?.deployment.epoch === message.epoch) execution.receive(message)
    else this.earlyPackets.keep(message)
  }

  report(): Pick<ContainerReport, 'deployments'> {
    return { deployments: [...this.executions.values()].map((execution) => execution.report()) }
  }

  async halt(graceMs: number): Promise<void> {
    // The pool first, so that the slots which the executions give back get no new threads.
    const closing = this.context.pool.close(graceMs)
    await Promise.all([closing, ...[...this.executions.values()].map((execution) => execution.cancel())])
  }

  async cleanUp(): Promise<void> {
    this.workingDirectory.restore()
    await this.context.bundles.close()
  }

  private deploy(deployment: Deployment): void {
    const { jobId, epoch, program } = deployment
    const others = [...this.executions.values()].map((other) => other.deployment.program.workingDirectory)
    const warning = this.workingDirectory.enter(program.workingDirectory, others)
    if (warning) this.context.log.write('warning', warning, jobId)
    const execution = new Execution(deployment, this.context)
    this.executions.set(jobId, execution)
    for (const message of this.earlyPackets.take(jobId, epoch)) execution.receive(message)
  }
}
