import { InputError } from '../protocol/failure.js'
import type { PlatformProfile } from './platform-profile.js'
import { type Setting, type SettingType, type SettingValues, types } from './setting.js'

export interface SecretVariable {
  env: string
  secret: string
  key: string
}

function matching(pattern: RegExp, expected: string): SettingType<string> {
  return {
    name: 'text',
    parse(text: string, what: string): string {
      if (pattern.test(text)) return text
      throw new InputError(`${what} must be ${expected}, not "${text}".`)
    },
  }
}

/** It names a Service, and must leave room for suffixes within a DNS label. */
const clusterId = matching(
  /^[a-z]([-a-z0-9]{0,43}[a-z0-9])?$/,
  'at most 45 lower-case letters, digits and hyphens, from a letter to a letter or digit',
)
const namespace = matching(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/, 'at most 63 lower-case letters, digits and hyphens')
const objectName = matching(/^[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?$/, 'lower-case letters, digits, dots and hyphens')
const cpus = types.number(0.001, 1024)

/** Flink's `a:1,b:2`. A value that holds a comma goes between quotes. */
const pairs: SettingType<Record<string, string>> = {
  name: 'key:value,…',
  parse(text: string, what: string): Record<string, string> {
    const found = [...text.matchAll(/\s*([\w./-]+)\s*:\s*(?:'([^']*)'\s*|"([^"]*)"\s*|([^,]*))(?:,|$)/gy)]
    if (found.map(([whole]) => whole).join('') !== text) {
      throw new InputError(`${what} must be key:value pairs with commas between, not "${text}".`)
    }
    return Object.fromEntries(found.map(([, key, single, double, bare]) => [key, single ?? double ?? bare?.trim()]))
  },
}

function listOf<Item>(name: string, parse: SettingType<Item>['parse']): SettingType<Item[]> {
  return { name, parse: (text, what) => text.split(';').flatMap((item) => (item ? [parse(item.trim(), what)] : [])) }
}

function parseSecretVariable(text: string, what: string): SecretVariable {
  const { env, secret, key } = pairs.parse(text, what)
  if (env && secret && key) return { env, secret, key }
  throw new InputError(`${what} takes env:NAME,secret:NAME,key:NAME for each variable, not "${text}".`)
}

/** The job settings that describe a cluster on Kubernetes. */
export const kubernetesSettings = {
  clusterId: {
    key: 'kubernetes.cluster-id',
    type: clusterId,
    meaning: "Names the cluster's objects. By default a new name is made up.",
  },
  namespace: {
    key: 'kubernetes.namespace',
    type: namespace,
    default: 'default',
    meaning: 'Where the objects are created.',
  },
  kubeconfigFile: {
    key: 'kubernetes.config.file',
    type: types.text,
    meaning: "The submitter's kubeconfig, in place of `KUBECONFIG` or `~/.kube/config`.",
  },
  kubeconfigContext: {
    key: 'kubernetes.context',
    type: types.text,
    meaning: "A context in place of the kubeconfig's current one.",
  },
  image: {
    key: 'kubernetes.container.image.ref',
    aliases: ['kubernetes.container.image'],
    type: matching(/^\S+$/, 'the name of an image'),
    meaning: 'The image of every pod. A cluster cannot start without one.',
  },
  imagePullPolicy: {
    key: 'kubernetes.container.image.pull-policy',
    type: types.choice(['IfNotPresent', 'Always', 'Never']),
    default: 'IfNotPresent',
    meaning: 'When a node pulls the image.',
  },
  imagePullSecrets: {
    key: 'kubernetes.container.image.pull-secrets',
    type: listOf('name;…', objectName.parse),
    meaning: 'Secrets that open a private registry.',
  },
  jobManagerServiceAccount: {
    key: 'kubernetes.jobmanager.service-account',
    type: objectName,
    default: 'default',
    meaning: "The JobManager's service account, which must be allowed to manage pods.",
  },
  taskManagerServiceAccount: {
    key: 'kubernetes.taskmanager.service-account',
    type: objectName,
    default: 'default',
    meaning: "The TaskManagers' service account, which needs no rights in Kubernetes.",
  },
  secretVariables: {
    key: 'kubernetes.env.secretKeyRef',
    type: listOf('env:…,secret:…,key:…;…', parseSecretVariable),
    meaning: 'Variables that every pod takes from Secrets, such as AWS keys.',
  },
  jobManagerCpus: {
    key: 'kubernetes.jobmanager.cpu',
    aliases: ['kubernetes.jobmanager.cpu.amount'],
    type: cpus,
    default: '1',
    meaning: "CPUs of the JobManager's pod.",
  },
  taskManagerCpus: {
    key: 'kubernetes.taskmanager.cpu',
    aliases: ['kubernetes.taskmanager.cpu.amount'],
    type: cpus,
    meaning: "CPUs of a TaskManager's pod. By default one for each slot.",
  },
  taskManagerDiskBytes: {
    key: 'kubernetes.taskmanager.disk-size',
    type: types.sizeBytes,
    default: '2g',
    meaning: "The ephemeral storage that a TaskManager's pod requests, most of which holds copies of state files.",
  },
  jobManagerNodeSelector: {
    key: 'kubernetes.jobmanager.node-selector',
    type: pairs,
    meaning: "Labels that the JobManager's node must have.",
  },
  taskManagerNodeSelector: {
    key: 'kubernetes.taskmanager.node-selector',
    type: pairs,
    meaning: "Labels that a TaskManager's node must have.",
  },
  jobManagerTimeoutMs: {
    key: 'kubernetes.jobmanager.timeout',
    type: types.durationMs(5000),
    default: '10min',
    meaning: "How long the JobManager's pod may be away before the application fails.",
  },
  restServiceType: {
    key: 'kubernetes.rest-service.exposed.type',
    type: types.choice(['ClusterIP', 'NodePort', 'LoadBalancer', 'Headless_ClusterIP']),
    default: 'ClusterIP',
    meaning: 'The type of the Service in front of port 8081.',
  },
  restServiceAnnotations: {
    key: 'kubernetes.rest-service.annotations',
    type: pairs,
    meaning: 'Annotations of that Service.',
  },
  restBindAddress: {
    key: 'rest.bind-address',
    type: matching(/^[\w.:-]+$/, 'an IP address or a host name'),
    default: '0.0.0.0',
    meaning: "Where the JobManager's REST API listens within its pod.",
  },
} as const satisfies Record<string, Setting<unknown>>

export const kubernetesProfile: PlatformProfile<SettingValues<typeof kubernetesSettings>> = {
  title: 'Kubernetes',
  instance: 'pod',
  keys: { clusterId: kubernetesSettings.clusterId.key, namespace: kubernetesSettings.namespace.key },
  operationIds: { variables: 'getPodEnvironment', report: 'reportCluster' },
  clusterOf: ({ clusterId, namespace, jobManagerTimeoutMs: timeoutMs }) =>
    clusterId === undefined ? undefined : { clusterId, namespace, timeoutMs },
  advice: {
    waiting: '"kubectl describe pod" shows the events of the pods that wait.',
    silent: ({ namespace, clusterId }) => `See "kubectl -n ${namespace} describe deployment,pod -l app=${clusterId}".`,
    leftOver: ({ namespace, clusterId }) =>
      `If it remains, run "kubectl -n ${namespace} delete deployment ${clusterId}".`,
  },
}
