import { spawn } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { constants, devNull } from 'node:os'
import { join } from 'node:path'
import type { ApiServer } from './api-server.js'

const RETRY_MS = 200

/** A scheduler, a kubelet and the Deployment controller for one node, whose pods are processes. */
export class Node {
  /** From `buildImage`, by name. */
  images = new Map()
  /** Plain values, by the Secret's name and then by key. */
  secrets = new Map()
  /** The latest process of every pod that has run, by uid. */
  processes = new Map()
  /** Namespaces whose TaskManagers find no room. */
  full = new Set<string>()
  private timer = setInterval(() => this.sync(), RETRY_MS)
  private replicas = 0

  constructor(
    private api: ApiServer,
    private directory: string,
  ) {
    api.on('deleting', (pod) => this.processOf(pod).child.kill('SIGTERM'))
  }

  processOf(pod) {
    return this.processes.get(pod.metadata.uid)
  }

  /** Of every pod, for a failing test to show. */
  logs() {
    return [...this.processes.values()].map(({ name, log }) => `--- ${name}\n${log}`).join('\n')
  }

  async stop() {
    clearInterval(this.timer)
    for (const { child } of this.processes.values()) child.kill('SIGKILL')
    await Promise.all([...this.processes.values()].map(({ exited }) => exited))
  }

  private sync() {
    const { api } = this
    for (const deployment of api.objects.filter(({ kind }) => kind === 'Deployment')) {
      const { name, namespace, uid } = deployment.metadata
      const { metadata, spec } = deployment.spec.template
      const isReplica = (pod) => pod.metadata.name.startsWith(`${name}-replica`) && api.ownerOf(pod) === deployment
      if (api.list(namespace, 'Pod').some(isReplica)) continue
      const ownerReferences = [{ kind: 'Deployment', name, uid }]
      const own = { name: `${name}-replica${++this.replicas}`, namespace, ownerReferences }
      api.create({ kind: 'Pod', metadata: { ...metadata, ...own }, spec })
    }
    for (const pod of api.objects) if (pod.status.phase === 'Pending') this.admit(pod)
  }

  private admit(pod) {
    const { namespace, labels } = pod.metadata
    const [container] = pod.spec.containers
    const wait = (reason, message) => {
      pod.status = { phase: 'Pending', containerStatuses: [{ state: { waiting: { reason, message } } }] }
    }
    if (labels.component === 'taskmanager' && this.full.has(namespace)) {
      const message = '0/1 nodes are available: 1 Insufficient cpu.'
      pod.status.conditions = [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message }]
      return
    }
    const image = this.images.get(container.image)
    if (!image) return wait('ImagePullBackOff', `Back-off pulling image "${container.image}"`)
    if (pod.spec.securityContext.runAsNonRoot && !/^[1-9]/.test(image.user)) {
      return wait('CreateContainerConfigError', 'container has runAsNonRoot and image will run as root')
    }
    const maps = (container.envFrom ?? []).map(({ configMapRef }) =>
      this.api.find(namespace, 'ConfigMap', configMapRef.name),
    )
    const variables = container.env.map(({ name, value, valueFrom: { secretKeyRef: from } = {} }) => [
      name,
      from ? this.secrets.get(from.name)?.[from.key] : value.replaceAll('$$', '$'),
    ])
    if (maps.includes(undefined) || variables.some(([, value]) => value === undefined)) {
      return wait('CreateContainerConfigError', 'configmap or secret not found')
    }
    const environment = Object.assign(
      {},
      image.environment,
      ...maps.map(({ data }) => data),
      Object.fromEntries(variables),
    )
    // Pods share this machine's network, so none may listen or call beyond its loopback.
    const endpoints = ['DYNAMODB', 'SQS', 'S3'].map((service) => environment[`AWS_ENDPOINT_URL_${service}`])
    const isConfined =
      (environment.MILLRACE_REST_ADDRESS ?? '127.0.0.1') === '127.0.0.1' &&
      endpoints.every((endpoint) => endpoint?.startsWith('http://127.0.0.1:')) &&
      environment.AWS_ACCESS_KEY_ID
    if (isConfined) this.run(pod, image, environment)
    else wait('CreateContainerConfigError', 'a test pod needs loopback addresses and dummy credentials')
  }

  private run(pod, { entrypoint: [program, ...args], directory }, environment) {
    const { name, namespace, uid } = pod.metadata
    const scratch = join(this.directory, uid)
    mkdirSync(scratch, { recursive: true })
    // It stands for the mounted token, and keeps the client from looking anywhere else.
    const KUBECONFIG = join(scratch, 'kubeconfig')
    const hasToken = pod.spec.automountServiceAccountToken !== false
    const account = `system:serviceaccount:${namespace}:${pod.spec.serviceAccountName}`
    writeFileSync(KUBECONFIG, this.api.kubeconfig(hasToken ? account : 'system:anonymous'))
    const env = {
      ...environment,
      PATH: process.env.PATH,
      HOME: scratch,
      TMPDIR: scratch,
      KUBECONFIG,
      MILLRACE_REST_PORT: '0',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      AWS_CONFIG_FILE: devNull,
      AWS_SHARED_CREDENTIALS_FILE: devNull,
    }
    const child = spawn(program, [...args, ...pod.spec.containers[0].args], {
      cwd: directory,
      env,
      stdio: ['ignore', 'pipe', 'pipe'],
    })
    const running = { name, namespace, child, log: '', exited: new Promise((resolve) => child.on('exit', resolve)) }
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (running.log += data))
    this.processes.set(uid, running)
    pod.status = { phase: 'Running', containerStatuses: [{ state: { running: {} } }] }
    child.on('exit', (code, signal) => {
      const exitCode = code ?? 128 + constants.signals[signal]
      const terminated = { exitCode, message: exitCode === 0 ? undefined : running.log.slice(-2048) }
      const phase = pod.spec.restartPolicy !== 'Never' ? 'Pending' : exitCode === 0 ? 'Succeeded' : 'Failed'
      pod.status = { phase, containerStatuses: [{ state: { terminated } }] }
      if (pod.metadata.deletionTimestamp) this.api.remove(pod)
    })
  }
}
