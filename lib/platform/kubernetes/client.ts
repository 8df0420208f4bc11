import {
  ApiException,
  AppsV1Api,
  CoreV1Api,
  createConfiguration,
  type KubeConfig,
  ServerConfiguration,
  type V1ConfigMap,
  type V1Deployment,
  type V1Pod,
  type V1Service,
} from '@kubernetes/client-node'
import { PlatformError } from '../../core/ports/platform.js'

/** The library would wait for ever. */
const TIMEOUT_MS = 15_000
const NOT_FOUND = 404
export const CONFLICT = 409

/** `status` is absent if the API server gave no answer. */
export class KubernetesError extends PlatformError {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message)
  }
}

function statusMessageOf(body: unknown): string {
  try {
    return (typeof body === 'string' ? JSON.parse(body) : body).message ?? 'no reason was given'
  } catch {
    return String(body).slice(0, 200)
  }
}

/** For `catch`: takes the given statuses for an answer. */
export function ignoring(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof KubernetesError && statuses.includes(error.status ?? 0)) return undefined
    throw error
  }
}

/** Every call that Millrace makes to Kubernetes, within one namespace. */
export class KubernetesClient {
  private readonly server: string
  private readonly core: CoreV1Api
  private readonly apps: AppsV1Api

  constructor(
    config: KubeConfig,
    private readonly namespace: string,
  ) {
    this.server = config.getCurrentCluster()?.server ?? ''
    const configuration = createConfiguration({
      baseServer: new ServerConfiguration(this.server, {}),
      authMethods: { default: config },
      promiseMiddleware: [
        {
          pre: async (request) => {
            request.setSignal(AbortSignal.timeout(TIMEOUT_MS))
            return request
          },
          post: async (response) => response,
        },
      ],
    })
    this.core = new CoreV1Api(configuration)
    this.apps = new AppsV1Api(configuration)
  }

  deployment(name: string): Promise<V1Deployment | undefined> {
    const reading = this.apps.readNamespacedDeployment({ namespace: this.namespace, name })
    return this.explained(`read Deployment ${name}`, reading).catch(ignoring(NOT_FOUND))
  }

  createDeployment(body: V1Deployment): Promise<V1Deployment> {
    const creating = this.apps.createNamespacedDeployment({ namespace: this.namespace, body })
    return this.explained(`create Deployment ${body.metadata?.name}`, creating)
  }

  /** Deletes that very object and all that it owns, and never a successor of the same name. */
  async deleteDeployment({ metadata: { name = '', uid } = {} }: V1Deployment): Promise<void> {
    const body = { preconditions: { uid }, propagationPolicy: 'Background' }
    const deleting = this.apps.deleteNamespacedDeployment({ namespace: this.namespace, name, body })
    await this.explained(`delete Deployment ${name}`, deleting).catch(ignoring(NOT_FOUND, CONFLICT))
  }

  async createConfigMap(body: V1ConfigMap): Promise<void> {
    const creating = this.core.createNamespacedConfigMap({ namespace: this.namespace, body })
    await this.explained(`create ConfigMap ${body.metadata?.name}`, creating)
  }

  async createService(body: V1Service): Promise<void> {
    const creating = this.core.createNamespacedService({ namespace: this.namespace, body })
    await this.explained(`create Service ${body.metadata?.name}`, creating)
  }

  async pods(labelSelector: string): Promise<V1Pod[]> {
    const listing = this.core.listNamespacedPod({ namespace: this.namespace, labelSelector })
    return (await this.explained('list pods', listing)).items
  }

  async createPod(body: V1Pod): Promise<void> {
    const creating = this.core.createNamespacedPod({ namespace: this.namespace, body })
    await this.explained(`create pod ${body.metadata?.name}`, creating)
  }

  async deletePod({ metadata: { name = '', uid } = {} }: V1Pod): Promise<void> {
    const deleting = this.core.deleteNamespacedPod({
      namespace: this.namespace,
      name,
      body: { preconditions: { uid } },
    })
    await this.explained(`delete pod ${name}`, deleting).catch(ignoring(NOT_FOUND, CONFLICT))
  }

  private async explained<Result>(action: string, call: Promise<Result>): Promise<Result> {
    try {
      return await call
    } catch (error) {
      const status = error instanceof ApiException ? error.code : undefined
      const cause =
        error instanceof ApiException
          ? `Kubernetes answered ${status}: ${statusMessageOf(error.body)}`
          : `${this.server} gave no answer: ${(error as Error).message}`
      throw new KubernetesError(`Cannot ${action}. ${cause.replace(/\.$/, '')}.`, status)
    }
  }
}
