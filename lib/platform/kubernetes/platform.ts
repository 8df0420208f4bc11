import { setTimeout as sleep } from 'node:timers/promises'
import type { V1Deployment } from '@kubernetes/client-node'
import { type Installation, type Instance, type Platform, PlatformError } from '../../core/ports/platform.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import { kubernetesSettings } from '../../core/settings/kubernetes-settings.js'
import type { Variables } from '../../core/settings/variables.js'
import { CONFLICT, ignoring, KubernetesClient, KubernetesError } from './client.js'
import { CLUSTER_DEFINITION, type ClusterOptions, clusterOptionsOf, LABELS } from './cluster.js'
import { loadKubeconfig } from './kubeconfig.js'
import { Manifests } from './manifests.js'
import { ageOf, endOf, obstacleOf, refusalOf } from './pod-status.js'

const RETRY_MS = 500
const FIRST_REPORT_MS = 30_000
/** How long Kubernetes may take to collect what an earlier cluster of the same name owned. */
const COLLECTION_MS = 15_000
const FOR_THE_SUBMITTER: string[] = [kubernetesSettings.kubeconfigFile.key, kubernetesSettings.kubeconfigContext.key]

const applicationIdOf = (deployment: V1Deployment | undefined): string | undefined =>
  deployment?.metadata?.labels?.[LABELS.application]

/** With the user's kubeconfig, or in a pod with its service account. */
export function openKubernetes(settings: Record<string, string>, variables: Variables): Platform {
  const options = clusterOptionsOf(settings)
  return new Kubernetes(settings, new KubernetesClient(loadKubeconfig(options, variables), options.namespace))
}

/** A cluster is a Deployment of one JobManager, which owns everything else. A container is a pod. */
export class Kubernetes implements Platform {
  readonly description: string
  readonly settings: Record<string, string>
  private readonly options: ClusterOptions
  /** Of the application's Deployment, as last read. */
  private ownerUid: string | undefined

  constructor(
    settings: Record<string, string>,
    private readonly client: KubernetesClient,
  ) {
    this.options = clusterOptionsOf(settings)
    this.description = `Deployment ${this.options.clusterId}`
    this.settings = Object.fromEntries(Object.entries(settings).filter(([key]) => !FOR_THE_SUBMITTER.includes(key)))
  }

  async occupant(): Promise<{ applicationId?: string; refusal: string } | undefined> {
    const deployment = await this.client.deployment(this.options.clusterId)
    return deployment && { applicationId: applicationIdOf(deployment), refusal: this.nameTaken(deployment) }
  }

  async install({ applicationId, variables, hasDriver, isRepeat, jobFile }: Installation): Promise<string> {
    const { client } = this
    const { clusterId, namespace } = this.options
    const manifests = this.manifestsOf(applicationId, jobFile)
    const deployment =
      (await client.createDeployment(manifests.deployment(variables, hasDriver)).catch(ignoring(CONFLICT))) ??
      (await client.deployment(clusterId))
    const uid = deployment?.metadata?.uid
    if (!uid || applicationIdOf(deployment) !== applicationId) throw new PlatformError(this.nameTaken(deployment))
    const patientUntilMs = Date.now() + COLLECTION_MS
    const isDone = (error: unknown): boolean => {
      const isConflict = error instanceof KubernetesError && error.status === CONFLICT
      if (!isConflict || (!isRepeat && Date.now() > patientUntilMs)) throw error
      return isRepeat
    }
    const creations = [
      (): Promise<void> => client.createConfigMap(manifests.configMap(uid, variables)),
      ...manifests.services(uid).map((service) => (): Promise<void> => client.createService(service)),
    ]
    for (const create of creations) {
      while (!(await create().then(() => true, isDone))) await sleep(RETRY_MS)
    }
    return `Created cluster ${clusterId} in namespace ${namespace}. Its REST API is Service ${clusterId}-rest.`
  }

  async isInstalled(applicationId: string): Promise<boolean> {
    return (await this.deploymentOf(applicationId)) !== undefined
  }

  async obstacleToJobManager(applicationId: string): Promise<string | undefined> {
    const { clusterId, namespace } = this.options
    const [pod] = await this.client.pods(this.manifestsOf(applicationId).selector('jobmanager'))
    if (!pod) return refusalOf((await this.deploymentOf(applicationId)) ?? {})
    const silence =
      `Pod ${pod.metadata?.name} has not reached the control plane, perhaps for want of AWS credentials. ` +
      `See "kubectl -n ${namespace} logs deployment/${clusterId}".`
    return obstacleOf(pod, Date.now()) ?? (ageOf(pod, Date.now()) > FIRST_REPORT_MS ? silence : undefined)
  }

  async launch(request: LaunchRequest, name: string): Promise<void> {
    const { applicationId } = request
    const ownerUid = this.ownerUid ?? (await this.deploymentOf(applicationId))?.metadata?.uid
    if (ownerUid)
      await this.client.createPod(this.manifestsOf(applicationId).taskManager(ownerUid, this.podNameOf(name), request))
  }

  async survey(applicationId: string, nowMs: number): Promise<Instance[]> {
    const pods = await this.client.pods(this.manifestsOf(applicationId).selector('taskmanager'))
    return pods.map((pod) => ({
      containerId: pod.metadata?.labels?.[LABELS.container] ?? '',
      description: `pod ${pod.metadata?.name}`,
      end: endOf(pod),
      obstacle: obstacleOf(pod, nowMs),
      remove: async (): Promise<void> => {
        if (!pod.metadata?.deletionTimestamp) await this.client.deletePod(pod)
      },
    }))
  }

  describe(name: string): string {
    return `pod ${this.podNameOf(name)}`
  }

  async uninstall(applicationId: string): Promise<void> {
    const deployment = await this.client.deployment(this.options.clusterId)
    if (deployment && applicationIdOf(deployment) === applicationId) await this.client.deleteDeployment(deployment)
  }

  private async deploymentOf(applicationId: string): Promise<V1Deployment | undefined> {
    const deployment = await this.client.deployment(this.options.clusterId)
    const isOwn = applicationIdOf(deployment) === applicationId && !deployment?.metadata?.deletionTimestamp
    this.ownerUid = isOwn ? deployment?.metadata?.uid : undefined
    return isOwn ? deployment : undefined
  }

  private manifestsOf(applicationId: string, jobFile?: string): Manifests {
    return new Manifests({ version: CLUSTER_DEFINITION.version, applicationId, settings: this.settings, jobFile })
  }

  private podNameOf(name: string): string {
    return `${this.options.clusterId}-${name}`
  }

  private nameTaken(deployment: V1Deployment | undefined): string {
    const ownerId = applicationIdOf(deployment)
    return (
      `Namespace ${this.options.namespace} already has a ${this.description}${ownerId ? `, of ${ownerId}` : ''}. ` +
      `Choose another ${kubernetesSettings.clusterId.key}.`
    )
  }
}
