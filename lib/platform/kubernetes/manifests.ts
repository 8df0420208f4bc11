import type {
  V1ConfigMap,
  V1Container,
  V1Deployment,
  V1EnvVar,
  V1ObjectMeta,
  V1Pod,
  V1PodSpec,
  V1ResourceRequirements,
  V1Service,
} from '@kubernetes/client-node'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import { driverMemoryMbOf } from '../../core/settings/application-settings.js'
import { type ClusterDefinition, type ClusterOptions, clusterOptionsOf, LABELS } from './cluster.js'

const REST_PORT = 8081
/** What the JobManager's own process gets, beside a driver. */
const JOB_MANAGER_MB = 512

type Component = 'jobmanager' | 'taskmanager'

/** Kubernetes expands `$(NAME)` in a value, and reads `$$` as `$`. */
const variable = (name: string, value: string): V1EnvVar => ({ name, value: value.replaceAll('$', '$$$$') })

/** Limits equal requests, so a pod is the last to be evicted and its heap limits hold. */
function resourcesOf(cpus: number, memoryMb: number): V1ResourceRequirements {
  const amounts = { cpu: `${Math.round(cpus * 1000)}m`, memory: `${memoryMb}Mi` }
  return { requests: amounts, limits: amounts }
}

/** The objects of one cluster. The Deployment owns all the others, so deleting it leaves nothing. */
export class Manifests {
  readonly options: ClusterOptions

  constructor(private readonly definition: ClusterDefinition) {
    this.options = clusterOptionsOf(definition.settings)
  }

  /** As a label selector. It names the application, so the pods of an earlier cluster of this name never match. */
  selector(component: Component): string {
    return Object.entries(this.labels(component))
      .map((pair) => pair.join('='))
      .join(',')
  }

  /** It needs no other object to start, so its JobManager can clear away a cluster that was only half created. */
  deployment(environment: Record<string, string>, hasDriver: boolean): V1Deployment {
    const { options } = this
    const memoryMb = hasDriver ? driverMemoryMbOf(options) + JOB_MANAGER_MB : (options.masterMemoryMb ?? JOB_MANAGER_MB)
    const variables = {
      ...environment,
      MILLRACE_CLUSTER: JSON.stringify(this.definition),
      MILLRACE_REST_ADDRESS: options.restBindAddress,
      MILLRACE_REST_PORT: String(REST_PORT),
    }
    // The kubelet probes the pod's address, and every route needs a token.
    const isReachable = ['0.0.0.0', '::'].includes(options.restBindAddress)
    const spec = this.podSpec(variables, {
      name: 'jobmanager',
      args: ['jobmanager'],
      resources: resourcesOf(options.jobManagerCpus, memoryMb),
      ports: [{ name: 'rest', containerPort: REST_PORT }],
      readinessProbe: isReachable ? { tcpSocket: { port: REST_PORT }, periodSeconds: 5 } : undefined,
    })
    const labels = this.labels('jobmanager')
    return {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata: this.metadata(options.clusterId),
      spec: {
        replicas: 1,
        strategy: { type: 'Recreate' },
        selector: { matchLabels: labels },
        template: {
          metadata: { labels },
          spec: {
            ...spec,
            serviceAccountName: options.jobManagerServiceAccount,
            nodeSelector: options.jobManagerNodeSelector,
            // The pod's pause process then reaps whatever a driver orphans.
            shareProcessNamespace: true,
          },
        },
      },
    }
  }

  configMap(ownerUid: string, environment: Record<string, string>): V1ConfigMap {
    return {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: this.metadata(this.configMapName(), ownerUid),
      data: environment,
    }
  }

  services(ownerUid: string): V1Service[] {
    const { clusterId, restServiceType: type, restServiceAnnotations: annotations } = this.options
    const common = {
      selector: this.labels('jobmanager'),
      ports: [{ name: 'rest', port: REST_PORT, targetPort: REST_PORT }],
    }
    const headless = { ...common, clusterIP: 'None' }
    return [
      { apiVersion: 'v1', kind: 'Service', metadata: this.metadata(clusterId, ownerUid), spec: headless },
      {
        apiVersion: 'v1',
        kind: 'Service',
        metadata: { ...this.metadata(`${clusterId}-rest`, ownerUid), annotations },
        spec: type === 'Headless_ClusterIP' ? headless : { ...common, type },
      },
    ]
  }

  /** A pod is one container of the application, so it is never restarted: its successor has a lease of its own. */
  taskManager(ownerUid: string, name: string, request: LaunchRequest): V1Pod {
    const { options } = this
    const diskMb = Math.max(Math.ceil(options.taskManagerDiskBytes / 2 ** 20), 1)
    const { requests, limits } = resourcesOf(options.taskManagerCpus ?? request.slots, request.memoryMb)
    const spec = this.podSpec(
      { MILLRACE_LAUNCH_REQUEST: JSON.stringify(request), MILLRACE_DISK_MB: String(diskMb) },
      {
        name: 'taskmanager',
        args: ['taskmanager'],
        envFrom: [{ configMapRef: { name: this.configMapName() } }],
        // The cache keeps to the request. A limit would evict the pod for what a job's own code writes.
        resources: { requests: { ...requests, 'ephemeral-storage': `${diskMb}Mi` }, limits },
      },
    )
    const labels = { ...this.labels('taskmanager'), [LABELS.container]: request.containerId }
    return {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { ...this.metadata(name, ownerUid), labels },
      spec: {
        ...spec,
        restartPolicy: 'Never',
        serviceAccountName: options.taskManagerServiceAccount,
        automountServiceAccountToken: false,
        nodeSelector: options.taskManagerNodeSelector,
      },
    }
  }

  private configMapName(): string {
    return `millrace-config-${this.options.clusterId}`
  }

  private labels(component?: Component): Record<string, string> {
    return {
      type: 'millrace-native-kubernetes',
      app: this.options.clusterId,
      [LABELS.application]: this.definition.applicationId,
      ...(component && { component }),
    }
  }

  private metadata(name: string, uid?: string): V1ObjectMeta {
    const { namespace, clusterId } = this.options
    const owner = uid && { apiVersion: 'apps/v1', kind: 'Deployment', name: clusterId, uid, controller: true }
    return { name, namespace, labels: this.labels(), ownerReferences: owner ? [owner] : undefined }
  }

  /** Written to the `restricted` Pod Security Standard. */
  private podSpec(variables: Record<string, string>, container: V1Container): V1PodSpec {
    const { image, imagePullPolicy, imagePullSecrets, secretVariables = [] } = this.options
    const fromSecrets = secretVariables.map(({ env, secret, key }) => ({
      name: env,
      valueFrom: { secretKeyRef: { name: secret, key } },
    }))
    const plain = Object.entries(variables).filter(([name]) => !fromSecrets.some((each) => each.name === name))
    return {
      containers: [
        {
          ...container,
          image,
          imagePullPolicy,
          env: [...plain.map(([name, value]) => variable(name, value)), ...fromSecrets],
          terminationMessagePolicy: 'FallbackToLogsOnError',
          securityContext: {
            allowPrivilegeEscalation: false,
            readOnlyRootFilesystem: true,
            capabilities: { drop: ['ALL'] },
          },
          volumeMounts: [{ name: 'tmp', mountPath: '/tmp' }],
        },
      ],
      volumes: [{ name: 'tmp', emptyDir: {} }],
      imagePullSecrets: imagePullSecrets?.map((name) => ({ name })),
      securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
      // A Service called "millrace" would otherwise set variables that start with MILLRACE_.
      enableServiceLinks: false,
    }
  }
}
