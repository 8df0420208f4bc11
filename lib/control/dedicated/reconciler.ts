import { liveContainer, liveContainers, taskManagersOf } from '../../core/lifecycle/container.js'
import { reportIntervalMs } from '../../core/lifecycle/dedicated-cluster.js'
import type { Application, Container } from '../../core/lifecycle/model.js'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { Ports } from '../../core/ports/control.js'
import { type Instance, type Platform, PlatformError } from '../../core/ports/platform.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import { ApplicationStore, type StoredApplication } from '../applications/application-store.js'
import { command } from '../applications/commands.js'
import { launchNameOf, launchRequestOf } from '../containers/launch-request.js'
import { encodeEvent } from '../events/queued-events.js'
import { Definitions } from '../jobs/definitions.js'

/** How often the instances are listed while nothing changes, and so how late a crash may be noticed. */
const RESYNC_MS = 5000

/** Those whose lease and inbox exist, which is so once their launch is no longer pending. */
function startable({ application, pending }: StoredApplication): Container[] {
  return application.containers.filter(
    ({ id, state }) =>
      state === 'LAUNCHING' && !pending.some(({ effect }) => effect.type === 'launch' && effect.containerId === id),
  )
}

/**
 * A JobManager's work: it makes the platform's instances match the containers that the control plane has recorded, and
 * tells it what stands in their way. It decides nothing, and what it remembers only saves calls, so another can take over.
 */
export class Reconciler {
  private readonly store: ApplicationStore
  private readonly definitions: Definitions
  private settled: { containers: string; untilMs: number } | undefined
  private obstacle: string | undefined
  private driverId: string | undefined

  /** `runDriver` runs the container beside the JobManager, and resolves when it has ended. */
  constructor(
    private readonly applicationId: string,
    private readonly platform: Platform,
    private readonly ports: Ports,
    private readonly runDriver: (request: LaunchRequest) => Promise<void>,
  ) {
    this.store = new ApplicationStore(ports.table)
    this.definitions = new Definitions(ports.table)
  }

  /** One round. Resolves to whether something is under way, so that the next should come soon. */
  async reconcile(): Promise<boolean> {
    const stored = await this.store.load(this.applicationId)
    if (!stored || isApplicationOver(stored.application.state)) {
      await this.platform.uninstall(this.applicationId)
      return false
    }
    const live = liveContainers(stored.application)
    const isStarting = live.some(({ state }) => state === 'LAUNCHING')
    const containers = live.map(({ id }) => id).join()
    await this.startDriver(stored)
    if (this.settled?.containers !== containers || this.settled.untilMs <= this.ports.now()) {
      this.obstacle = await this.syncInstances(stored.application).catch((error: unknown) => {
        if (error instanceof PlatformError) return error.message
        throw error
      })
      this.settled = isStarting || this.obstacle ? undefined : { containers, untilMs: this.ports.now() + RESYNC_MS }
    }
    await this.report(stored.application)
    return this.obstacle === undefined && (isStarting || stored.application.ending !== undefined)
  }

  /** Ends the application for a reason that no retry would mend. */
  async fail(failure: string): Promise<void> {
    await command(this.ports, this.applicationId, { type: 'cluster-report', report: { fromJobManager: true, failure } })
  }

  /** Deleting its cluster is how the platform's own tools cancel an application. Resolves to whether that happened. */
  async cancelIfDeleted(): Promise<boolean> {
    if (await this.platform.isInstalled(this.applicationId)) return false
    const diagnostics = `The ${this.platform.description} was deleted.`
    await command(this.ports, this.applicationId, { type: 'cancel', diagnostics })
    return true
  }

  private async startDriver(stored: StoredApplication): Promise<void> {
    const container = startable(stored).find(({ isMaster }) => isMaster)
    if (!container || container.id === this.driverId) return
    const request = await launchRequestOf(this.definitions, stored.application, container)
    this.driverId = container.id
    this.runDriver(request)
      .catch((error: Error) => this.tellOfDeath(container.id, `died: ${error.message}`))
      .catch((error: unknown) => this.ports.warn(`The end of ${container.id} is left to its lease.`, error))
  }

  /**
   * Gives what stands in the way. The survey comes between two readings of the state, since another JobManager may be at
   * work: an instance is lost only if its container ran before, and spare only if its container is gone afterwards.
   */
  private async syncInstances(before: Application): Promise<string | undefined> {
    const instances = await this.platform.survey(this.applicationId, this.ports.now())
    const stored = await this.store.load(this.applicationId)
    if (!stored) return undefined
    const { application } = stored
    const instanceOf = ({ id }: Container): Instance | undefined =>
      instances.find(({ containerId }) => containerId === id)
    const deaths = taskManagersOf(application).flatMap((container) => {
      const instance = instanceOf(container)
      const hasRun = liveContainer(before, container.id)?.sequence !== undefined
      const end = instance ? instance.end : hasRun && 'was deleted.'
      const description = instance?.description ?? this.platform.describe(launchNameOf(application, container))
      return end ? [this.tellOfDeath(container.id, `died: its ${description} ${end}`)] : []
    })
    const spare = instances.filter(({ containerId }) => !liveContainer(application, containerId))
    const wanted = startable(stored).filter(({ isMaster }) => !isMaster)
    const lacking = wanted.filter((container) => !instanceOf(container))
    const outcomes = await Promise.allSettled([
      this.launch(application, lacking),
      ...spare.map((instance) => instance.remove()),
      ...deaths,
    ])
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
    return wanted.map((container) => instanceOf(container)?.obstacle).find(Boolean)
  }

  /** One at a time, so that a quota or a missing right costs one refused call a round. */
  private async launch(application: Application, containers: Container[]): Promise<void> {
    if (containers.length === 0 || (await this.cancelIfDeleted())) return
    for (const container of containers) {
      const request = await launchRequestOf(this.definitions, application, container)
      await this.platform.launch(request, launchNameOf(application, container))
    }
  }

  private tellOfDeath(containerId: string, cause: string): Promise<void> {
    const { applicationId } = this
    return this.ports.events.send(encodeEvent({ applicationId, type: 'container-died', containerId, cause }))
  }

  private async report({ dedicatedCluster: cluster, ending }: Application): Promise<void> {
    if (!cluster || ending) return
    const { obstacle } = this
    const isFresh = this.ports.now() - (cluster.heardAtMs ?? 0) < reportIntervalMs(cluster)
    if (cluster.hasJobManager && isFresh && obstacle?.slice(0, cluster.obstacle?.length) === cluster.obstacle) return
    await command(this.ports, this.applicationId, {
      type: 'cluster-report',
      report: { fromJobManager: true, obstacle },
    })
  }
}
