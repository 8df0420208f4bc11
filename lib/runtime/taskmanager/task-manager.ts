import { tmpdir } from 'node:os'
import type { Deployment, Directive } from '../../core/protocol/directive.js'
import type { ContainerReport } from '../../core/protocol/report.js'
import { BundleCache } from '../container/bundle-cache.js'
import { type ContainerContext, type ContainerOptions, runContainer, type Workload } from '../container/container.js'
import { WorkingDirectory } from '../container/working-directory.js'
import { EarlyPackets } from '../exchange/early-packets.js'
import type { FramesMessage } from '../exchange/packet-reader.js'
import { SlotPool } from '../slots/slot-pool.js'
import { CacheFolder } from '../state-files/cache-folder.js'
import { DiskCache } from '../state-files/disk-cache.js'
import { createLanes } from '../state-files/lane.js'
import type { DeploymentContext } from './deployment-context.js'
import { LocalDeployment } from './local-deployment.js'

export interface TaskManagerOptions extends ContainerOptions {
  /** The built `slot-thread` module. */
  threadUrl: URL
  /** How much of the temporary folder's disk is this worker's, where the disk itself does not say. */
  diskMb?: number
}

export function runTaskManager(options: TaskManagerOptions): Promise<void> {
  return runContainer(options, (container) => new TaskManager(container, options))
}

class TaskManager implements Workload {
  private readonly context: DeploymentContext
  private readonly deployments: Map<string, LocalDeployment> = new Map()
  private readonly earlyPackets: EarlyPackets = new EarlyPackets()
  private readonly workingDirectory: WorkingDirectory = new WorkingDirectory()

  constructor(container: ContainerContext, { threadUrl, diskMb }: TaskManagerOptions) {
    const { request, services, log, background } = container
    // The threads warm up while the lease is claimed.
    const pool = new SlotPool({ slots: request.slots, memoryMb: request.memoryMb, threadUrl, log })
    const disk = new DiskCache(
      new CacheFolder({ parent: tmpdir(), diskBytes: diskMb && diskMb * 1024 * 1024 }),
      background,
    )
    this.context = { ...container, pool, disk, lanes: createLanes(), bundles: new BundleCache(services.objects) }
  }

  start(): void {
    this.context.changed()
  }

  follow({ deployments }: Directive): void {
    const { request, background, bundles, changed } = this.context
    const mine = deployments.filter(({ slots }) => slots.some((slot) => slot.containerId === request.containerId))
    // Cancelling comes first, because a new job may be given the slots of an old one.
    for (const [jobId, local] of this.deployments) {
      if (mine.some((next) => next.jobId === jobId && next.epoch === local.deployment.epoch)) continue
      this.deployments.delete(jobId)
      background.add(local.cancel())
      changed()
    }
    for (const deployment of mine) {
      const local = this.deployments.get(deployment.jobId)
      if (local) local.follow(deployment)
      else this.deploy(deployment)
    }
    background.add(bundles.trim(new Set(mine.map(({ program }) => program.bundleHash))))
  }

  receive(message: FramesMessage): void {
    const local = this.deployments.get(message.jobId)
    if (local?.deployment.epoch === message.epoch) local.receive(message)
    else this.earlyPackets.keep(message)
  }

  report(): Pick<ContainerReport, 'deployments'> {
    return { deployments: [...this.deployments.values()].map((local) => local.report()) }
  }

  async halt(graceMs: number): Promise<void> {
    // The pool first, so that the slots which the deployments give back get no new threads.
    const closing = this.context.pool.close(graceMs)
    await Promise.all([closing, ...[...this.deployments.values()].map((local) => local.cancel())])
  }

  async cleanUp(): Promise<void> {
    this.workingDirectory.restore()
    await Promise.all([this.context.bundles.close(), this.context.disk.close()])
  }

  private deploy(deployment: Deployment): void {
    const { jobId, epoch, program } = deployment
    const others = [...this.deployments.values()].map((other) => other.deployment.program.workingDirectory)
    const warning = this.workingDirectory.enter(program.workingDirectory, others)
    if (warning) this.context.log.write('warning', warning, jobId)
    const local = new LocalDeployment(deployment, this.context)
    this.deployments.set(jobId, local)
    for (const message of this.earlyPackets.take(jobId, epoch)) local.receive(message)
  }
}
