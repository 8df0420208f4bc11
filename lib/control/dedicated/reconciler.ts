import type { V1Deployment, V1Pod } from '@kubernetes/client-node'
import { attemptNumberOf } from '../../core/lifecycle/attempt.js'
import { liveContainer, liveContainers, taskManagersOf } from '../../core/lifecycle/container.js'
import { reportIntervalMs } from '../../core/lifecycle/dedicated-cluster.js'
import type { Application, Container } from '../../core/lifecycle/model.js'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { Ports } from '../../core/ports/control.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import { type KubernetesClient, KubernetesError } from '../../platform/kubernetes/client.js'
import { type ClusterDefinition, LABELS } from '../../platform/kubernetes/cluster.js'
import { Manifests } from '../../platform/kubernetes/manifests.js'
import { endOf, obstacleOf } from '../../platform/kubernetes/pod-status.js'
import { ApplicationStore, type StoredApplication } from '../applications/application-store.js'
import { command } from '../applications/commands.js'
import { launchRequestOf } from '../containers/launch-request.js'
import { encodeEvent } from '../events/queued-events.js'
import { Definitions } from '../jobs/definitions.js'

/** How often the pods are listed while nothing changes, and so how late a crash may be noticed. */
const RESYNC_MS = 5000

const containerIdOf = (pod: V1Pod): string => pod.metadata?.labels?.[LABELS.container] ?? ''

const numberOf = (containerId: string): number => Number(containerId.split('_')[4])

/** It follows from the container alone, so two masters cannot make two pods for it. TaskManagers count from 1. */
function podNameOf(clusterId: string, { attempts }: Application, { id }: Container): string {
  const attempt = attemptNumberOf(id)
  const driver = attempts.find(({ number }) => number === attempt)?.masterContainerId
  return `${clusterId}-taskmanager-${attempt}-${numberOf(id) - (driver && numberOf(driver) < numberOf(id) ? 1 : 0)}`
}

/** Those whose lease and inbox exist, which is so once their launch is no longer pending. */
function startable({ application, pending }: StoredApplication): Container[] {
  return application.containers.filter(
    ({ id, state }) =>
      state === 'LAUNCHING' && !pending.some(({ effect }) => effect.type === 'launch' && effect.containerId === id),
  )
}

/**
 * The master's work: it makes the pods match the containers that the control plane has recorded, and tells it what
 * stands in their way. It decides nothing, and what it remembers only saves calls, so any master can take over.
 */
export class Reconciler {
  private readonly applicationId: string
  private readonly manifests: Manifests
  private readonly store: ApplicationStore
  private readonly definitions: Definitions
  private settled: { containers: string; untilMs: number } | undefined
  private obstacle: string | undefined
  private driverId: string | undefined

  /** `runDriver` runs the container in this pod, and resolves when it has ended. */
  constructor(
    definition: ClusterDefinition,
    private readonly client: KubernetesClient,
    private readonly ports: Ports,
    private readonly runDriver: (request: LaunchRequest) => Promise<void>,
  ) {
    this.applicationId = definition.applicationId
    this.manifests = new Manifests(definition)
    this.store = new ApplicationStore(ports.table)
    this.definitions = new Definitions(ports.table)
  }

  /** One round. Resolves to whether something is under way, so that the next should come soon. */
  async reconcile(): Promise<boolean> {
    const stored = await this.store.load(this.applicationId)
    if (!stored || isApplicationOver(stored.application.state)) {
      const deployment = await this.ownDeployment()
      if (deployment) await this.client.deleteDeployment(deployment)
      return false
    }
    const live = liveContainers(stored.application)
    const isStarting = live.some(({ state }) => state === 'LAUNCHING')
    const containers = live.map(({ id }) => id).join()
    await this.startDriver(stored)
    if (this.settled?.containers !== containers || this.settled.untilMs <= this.ports.now()) {
      this.obstacle = await this.syncPods(stored.application).catch((error: unknown) => {
        if (error instanceof KubernetesError) return error.message
        throw error
      })
      this.settled = isStarting || this.obstacle ? undefined : { containers, untilMs: this.ports.now() + RESYNC_MS }
    }
    await this.report(stored.application)
    return this.obstacle === undefined && (isStarting || stored.application.ending !== undefined)
  }

  /** Ends the application for a reason that no retry would mend. */
  async fail(failure: string): Promise<void> {
    await command(this.ports, this.applicationId, { type: 'cluster-report', report: { fromMaster: true, failure } })
  }

  /** Deleting the Deployment is how kubectl cancels an application. Gives the Deployment if it still stands. */
  async cancelIfDeleted(): Promise<V1Deployment | undefined> {
    const deployment = await this.ownDeployment()
    if (deployment) return deployment
    const diagnostics = `The Deployment ${this.manifests.options.clusterId} was deleted.`
    await command(this.ports, this.applicationId, { type: 'cancel', diagnostics })
    return undefined
  }

  private async ownDeployment(): Promise<V1Deployment | undefined> {
    const deployment = await this.client.deployment(this.manifests.options.clusterId)
    const { labels, deletionTimestamp } = deployment?.metadata ?? {}
    return labels?.[LABELS.application] === this.applicationId && !deletionTimestamp ? deployment : undefined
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
   * Gives what stands in the way. The pods are listed between two readings of the state, since another master may be at
   * work: a pod is lost only if its container ran before, and spare only if its container is gone afterwards.
   */
  private async syncPods(before: Application): Promise<string | undefined> {
    const pods = await this.client.pods(this.manifests.selector('taskmanager'))
    const stored = await this.store.load(this.applicationId)
    if (!stored) return undefined
    const { application } = stored
    const podOf = ({ id }: Container): V1Pod | undefined => pods.find((pod) => containerIdOf(pod) === id)
    const deaths = taskManagersOf(application).flatMap((container) => {
      const pod = podOf(container)
      const hasRun = liveContainer(before, container.id)?.sequence !== undefined
      const end = pod ? endOf(pod) : hasRun && 'was deleted.'
      const name = pod?.metadata?.name ?? podNameOf(this.manifests.options.clusterId, application, container)
      return end ? [this.tellOfDeath(container.id, `died: its pod ${name} ${end}`)] : []
    })
    const spare = pods.filter(
      (pod) => !liveContainer(application, containerIdOf(pod)) && !pod.metadata?.deletionTimestamp,
    )
    const wanted = startable(stored).filter(({ isMaster }) => !isMaster)
    const outcomes = await Promise.allSettled([
      this.createPods(
        application,
        wanted.filter((container) => !podOf(container)),
      ),
      ...spare.map((pod) => this.client.deletePod(pod)),
      ...deaths,
    ])
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
    return wanted
      .flatMap((container) => podOf(container) ?? [])
      .map((pod) => obstacleOf(pod, this.ports.now()))
      .find(Boolean)
  }

  /** One at a time, so that a quota or a missing right costs one refused call a round. */
  private async createPods(application: Application, containers: Container[]): Promise<void> {
    const ownerUid = containers.length > 0 && (await this.cancelIfDeleted())?.metadata?.uid
    if (!ownerUid) return
    for (const container of containers) {
      const name = podNameOf(this.manifests.options.clusterId, application, container)
      const request = await launchRequestOf(this.definitions, application, container)
      await this.client.createPod(this.manifests.taskManager(ownerUid, name, request))
    }
  }

  private tellOfDeath(containerId: string, cause: string): Promise<void> {
    const { applicationId } = this
    return this.ports.events.send(encodeEvent({ applicationId, type: 'container-died', containerId, cause }))
  }

  private async report({ kubernetes: cluster, ending }: Application): Promise<void> {
    if (!cluster || ending) return
    const { obstacle } = this
    const isFresh = this.ports.now() - (cluster.heardAtMs ?? 0) < reportIntervalMs(cluster)
    if (cluster.hasMaster && isFresh && obstacle?.slice(0, cluster.obstacle?.length) === cluster.obstacle) return
    await command(this.ports, this.applicationId, { type: 'cluster-report', report: { fromMaster: true, obstacle } })
  }
}
