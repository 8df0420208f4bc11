import { createHash, randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { V1Deployment } from '@kubernetes/client-node'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import { InputError } from '../../core/protocol/failure.js'
import type { ApplicationSummary } from '../../core/protocol/views.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { CONFLICT, ignoring, KubernetesClient, KubernetesError } from '../../platform/kubernetes/client.js'
import { type ClusterOptions, clusterOptionsOf, LABELS } from '../../platform/kubernetes/cluster.js'
import { loadKubeconfig } from '../../platform/kubernetes/kubeconfig.js'
import { Manifests } from '../../platform/kubernetes/manifests.js'
import { ageOf, obstacleOf, refusalOf } from '../../platform/kubernetes/pod-status.js'
import type { ApiClient } from '../cloud/api-client.js'
import type { Connection } from '../cloud/connection.js'
import { RefusedError } from '../cloud/transport.js'
import { showStatus, tell } from '../output.js'
import { printable } from '../views/text.js'

const POLL_MS = 500
const FIRST_REPORT_MS = 30_000
/** How long Kubernetes may take to collect what an earlier cluster of the same name owned. */
const COLLECTION_MS = 15_000
const FOR_THE_SUBMITTER: string[] = [jobSettings.kubeconfigFile.key, jobSettings.kubeconfigContext.key]

const applicationIdOf = (deployment: V1Deployment | undefined): string | undefined =>
  deployment?.metadata?.labels?.[LABELS.application]

function asInputError(error: unknown): never {
  throw error instanceof KubernetesError ? new InputError(error.message) : error
}

export interface ClusterStart {
  applicationId: string
  /** False if an idempotency key has found an earlier submission, whose objects may exist. */
  created: boolean
  jobFile?: string
  /** Resolves to the exit code for the signal. */
  interrupted: Promise<number>
}

/**
 * The submitter's part: it creates a cluster's objects with the user's kubeconfig, and tends them until the master
 * reports. The application is stored first, so there is never an object that no application accounts for.
 */
export class NewCluster {
  /** What to submit. */
  readonly settings: Record<string, string>
  private readonly options: ClusterOptions
  private readonly client: KubernetesClient
  private readonly api: ApiClient

  /** Checks all that can be checked before there is an application. */
  static async prepare(
    connection: Connection,
    given: Record<string, string>,
    idempotencyKey: string | undefined,
  ): Promise<NewCluster> {
    const cluster = new NewCluster(connection, given, idempotencyKey ?? randomUUID())
    await cluster.freeName(idempotencyKey !== undefined).catch(asInputError)
    return cluster
  }

  private constructor({ api, local }: Connection, given: Record<string, string>, seed: string) {
    if (local) {
      throw new InputError(
        'Pods cannot reach the local cloud. Name a deployment with --endpoint or MILLRACE_ENDPOINT; "millrace deploy" makes one.',
      )
    }
    const madeUp = `millrace-${createHash('sha256').update(seed).digest('hex').slice(0, 10)}`
    const settings = { [jobSettings.clusterId.key]: madeUp, ...given }
    this.api = api
    this.options = clusterOptionsOf(settings)
    this.client = new KubernetesClient(loadKubeconfig(this.options, process.env), this.options.namespace)
    this.settings = Object.fromEntries(Object.entries(settings).filter(([key]) => !FOR_THE_SUBMITTER.includes(key)))
  }

  /** Resolves once the master has taken over, or to an exit code if an interrupt has cancelled the application. */
  async start({ applicationId, created, jobFile, interrupted }: ClusterStart): Promise<number | undefined> {
    const { api } = this
    let exitCode: number | undefined
    void interrupted.then((code) => {
      exitCode = code
    })
    const manifests = new Manifests({ version: 1, applicationId, settings: this.settings, jobFile })
    let application: ApplicationSummary = await api.reportCluster(applicationId, {})
    if (!isApplicationOver(application.state)) {
      await this.create(manifests, application, created).catch(async (error: Error) => {
        await api.reportCluster(applicationId, { failure: error.message })
        await this.remove(applicationId)
        asInputError(error)
      })
    }
    for (let told: string | undefined; !application.kubernetes?.hasMaster; ) {
      if (isApplicationOver(application.state) || exitCode !== undefined) break
      showStatus(`Starting the master of ${this.options.clusterId}`)
      await sleep(POLL_MS)
      const obstacle = await this.obstacleToMaster(manifests, applicationId)
      if (obstacle && obstacle !== told) await tell(printable(`Waiting for Kubernetes: ${obstacle}`))
      told = obstacle
      application = await api.reportCluster(applicationId, { obstacle })
    }
    showStatus('')
    if (application.kubernetes?.hasMaster && exitCode === undefined) return undefined
    await api.cancel(applicationId)
    await this.remove(applicationId)
    if (exitCode !== undefined) return exitCode
    throw new InputError(`${applicationId} is ${application.state}. ${application.diagnostics}`)
  }

  /** The master does this too, but it may be unable to run. */
  async remove(applicationId: string): Promise<void> {
    const { clusterId, namespace } = this.options
    try {
      const deployment = await this.client.deployment(clusterId)
      if (deployment && applicationIdOf(deployment) === applicationId) await this.client.deleteDeployment(deployment)
    } catch (error) {
      const advice = `If it remains, run "kubectl -n ${namespace} delete deployment ${clusterId}".`
      await tell(printable(`Warning: ${(error as Error).message} ${advice}`))
    }
  }

  /** Clears away a cluster whose application is known to be over. Any other Deployment is somebody's. */
  private async freeName(mayBeOwn: boolean): Promise<void> {
    const deployment = await this.client.deployment(this.options.clusterId)
    if (!deployment) return
    const ownerId = applicationIdOf(deployment)
    const owner = ownerId
      ? await this.api.application(ownerId).catch((error: unknown) => {
          if (!(error instanceof RefusedError)) throw error
        })
      : undefined
    if (owner && isApplicationOver(owner.state)) await this.client.deleteDeployment(deployment)
    else if (!owner || !mayBeOwn) throw this.nameTaken(deployment)
  }

  private nameTaken(deployment: V1Deployment | undefined): InputError {
    const { clusterId, namespace } = this.options
    const ownerId = applicationIdOf(deployment)
    return new InputError(
      `Namespace ${namespace} already has a Deployment ${clusterId}${ownerId ? `, of ${ownerId}` : ''}. ` +
        `Choose another ${jobSettings.clusterId.key}.`,
    )
  }

  private async create(manifests: Manifests, { id, kind }: ApplicationSummary, created: boolean): Promise<void> {
    const { client } = this
    const { clusterId, namespace } = this.options
    const environment = await this.api.podEnvironment()
    const deployment =
      (await client.createDeployment(manifests.deployment(environment, kind === 'driver')).catch(ignoring(CONFLICT))) ??
      (await client.deployment(clusterId))
    const uid = deployment?.metadata?.uid
    if (!uid || applicationIdOf(deployment) !== id) throw this.nameTaken(deployment)
    const patientUntilMs = Date.now() + COLLECTION_MS
    const creations = [
      (): Promise<void> => client.createConfigMap(manifests.configMap(uid, environment)),
      ...manifests.services(uid).map((service) => (): Promise<void> => client.createService(service)),
    ]
    for (const create of creations) {
      const isDone = (error: unknown): boolean => {
        const isConflict = error instanceof KubernetesError && error.status === CONFLICT
        if (!isConflict || (created && Date.now() > patientUntilMs)) throw error
        return !created
      }
      while (!(await create().then(() => true, isDone))) await sleep(POLL_MS)
    }
    await tell(`Created cluster ${clusterId} in namespace ${namespace}. Its REST API is Service ${clusterId}-rest.`)
  }

  private async obstacleToMaster(manifests: Manifests, applicationId: string): Promise<string | undefined> {
    const { clusterId, namespace } = this.options
    try {
      const deployment = await this.client.deployment(clusterId)
      if (!deployment || applicationIdOf(deployment) !== applicationId) {
        await this.api.cancel(applicationId)
        return undefined
      }
      const [pod] = await this.client.pods(manifests.selector('jobmanager'))
      if (!pod) return refusalOf(deployment)
      const silence =
        `Pod ${pod.metadata?.name} has not reached the control plane, perhaps for want of AWS credentials. ` +
        `See "kubectl -n ${namespace} logs deployment/${clusterId}".`
      return obstacleOf(pod, Date.now()) ?? (ageOf(pod, Date.now()) > FIRST_REPORT_MS ? silence : undefined)
    } catch (error) {
      if (error instanceof KubernetesError) return error.message
      throw error
    }
  }
}
