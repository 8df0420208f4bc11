import { afterAll, beforeAll, expect, test } from 'vitest'
import { Leases } from '../../../lib/control/containers/leases.js'
import { controlPlaneOf } from '../../../lib/control/control-plane.js'
import { Reconciler } from '../../../lib/control/dedicated/reconciler.js'
import { decodeEvent } from '../../../lib/control/events/queued-events.js'
import { Stepper } from '../../../lib/control/events/stepper.js'
import { sha256 } from '../../../lib/control/jobs/definitions.js'
import { parseClusterSettings } from '../../../lib/core/settings/cluster-settings.js'
import { createPorts } from '../../../lib/platform/aws/ports.js'
import { Manifests } from '../../../lib/platform/kubernetes/manifests.js'
import { Kubernetes } from '../../../lib/platform/kubernetes/platform.js'
import { submissionOf } from '../../simulation/stage.js'
import { startEmulators } from '../../support/emulators.js'
import { ApiServer, RBAC } from './api-server.js'

const BUNDLE = '// millrace-bundle 1\n'

let emulators
let api
let clusters = 0

beforeAll(async () => {
  ;[emulators, api] = await Promise.all([startEmulators(), new ApiServer().listen()])
})

afterAll(async () => {
  api.close()
  await emulators.stop()
})

/** A session with one job, on a clock that the test moves. Nothing runs by itself, neither a function nor a pod. */
async function startSession(more = {}, parallelism = 1) {
  const namespace = `test-${++clusters}`
  const settings = {
    'kubernetes.cluster-id': 'c',
    'kubernetes.namespace': namespace,
    'kubernetes.container.image': 'i',
    ...more,
  }
  let nowMs = Date.now()
  const queued = []
  const send = async (body, delayMs = 0) => void (delayMs <= 0 && queued.push(decodeEvent(body)))
  const ports = { ...createPorts(emulators.environment), now: () => nowMs, events: { send } }
  const limits = parseClusterSettings({ 'yarn.nodemanager.resource.memory-mb': '1000000' })
  const control = controlPlaneOf(ports, limits, undefined)
  const invocations = []
  const lifecycle = new Stepper(ports, { launch: async (request) => void invocations.push(request) }, limits)
  await control.bundles.store(sha256(BUNDLE), Buffer.from(BUNDLE))
  const { applicationId: id } = await control.submissions.startSession({ settings })
  const { program, graph } = submissionOf({ output: namespace }, { 'parallelism.default': String(parallelism) })
  await control.submissions.submitToSession(id, { program: { ...program, bundleHash: sha256(BUNDLE) }, graph })
  const definition = { version: 1, applicationId: id, settings }
  const manifests = new Manifests(definition)
  const deployment = api.create(manifests.deployment({}, false))
  api.bound.add(namespace)
  const client = api.client(namespace, `system:serviceaccount:${namespace}:millrace`)
  const newJobManager = () => new Reconciler(id, new Kubernetes(settings, client), ports, async () => undefined)
  const jobManager = newJobManager()
  const handle = (...events) =>
    lifecycle.handle(id, [...queued.splice(0).filter((each) => each.applicationId === id), ...events])
  const pass = (ms) => {
    nowMs += ms
    return handle({ applicationId: id, type: 'tick' })
  }
  const pods = () => api.list(namespace, 'Pod')
  return {
    ...{ id, namespace, control, deployment, jobManager, newJobManager, handle, pass, pods, invocations },
    names: () => pods().map(({ metadata }) => metadata.name),
    view: () => control.applications.view(id),
    async round(ms = 0) {
      await pass(ms)
      await jobManager.reconcile()
      await handle()
    },
    async register(pod) {
      const containerId = pod.metadata.labels['millrace/container']
      const report = {
        applicationId: id,
        containerId,
        sequence: 1,
        directiveRevision: 0,
        slots: 1,
        processId: 1,
        startedAtMs: nowMs,
        deployments: [],
      }
      const isClaimed = await new Leases(ports.table).claim('holder', report, nowMs + 3_600_000)
      if (isClaimed) await handle({ applicationId: id, type: 'report', report })
      return isClaimed
    },
  }
}

test('a pod is made once its lease is open, and only once, however many JobManagers there are', async () => {
  const session = await startSession({}, 2)
  await session.jobManager.reconcile()
  expect(session.names()).toEqual([])
  await session.handle()
  await Promise.all([session.newJobManager().reconcile(), session.newJobManager().reconcile()])
  await session.round()
  expect(session.names()).toEqual(['c-taskmanager-1-1', 'c-taskmanager-1-2'])
  expect(await session.register(session.pods()[0])).toBe(true)
  expect((await session.view()).waiting).toBeUndefined()
  expect(session.invocations).toEqual([])
})

test.each([
  [
    { phase: 'Failed', containerStatuses: [{ state: { terminated: { exitCode: 137, reason: 'OOMKilled' } } }] },
    'OOMKilled',
  ],
  [{ phase: 'Failed', reason: 'Evicted', message: 'The node was low on memory.' }, 'Evicted: The node was low'],
  [undefined, 'was deleted'],
])('a pod that ends without a word is replaced ahead of its lease: %#', async (status, cause) => {
  const session = await startSession()
  await session.round()
  const [pod] = session.pods()
  await session.register(pod)
  if (status) pod.status = status
  else api.remove(pod)
  await session.round()
  await session.round(5000)
  expect(session.names()).toEqual(['c-taskmanager-1-2'])
  expect((await session.view()).containers[0].diagnostics).toContain(cause)
})

test('a pod that Kubernetes holds up keeps its place, and then has its whole time to register', async () => {
  const session = await startSession()
  await session.round()
  const [pod] = session.pods()
  pod.status.containerStatuses = [{ state: { waiting: { reason: 'ErrImagePull', message: 'not found' } } }]
  for (const ms of [0, 400_000, 400_000]) await session.round(ms)
  const { waiting, jobs } = await session.view()
  expect(waiting.message).toBe('Waiting for Kubernetes: Pod c-taskmanager-1-1 cannot start: ErrImagePull: not found.')
  expect(jobs[0].waiting).toEqual(waiting)
  pod.status = { phase: 'Running' }
  await session.round()
  await session.round(59_000)
  expect((await session.view()).containers.map(({ state }) => state)).toEqual(['LAUNCHING'])
  await session.round(2000)
  expect((await session.view()).containers[0].diagnostics).toContain('did not register')
})

test('a cancel is final: a pod that starts after it is fenced, and the JobManager removes everything', async () => {
  const session = await startSession()
  await session.round()
  const [pod] = session.pods()
  await session.control.applications.cancel(session.id)
  await session.handle()
  expect(await session.register(pod)).toBe(false)
  await session.round()
  expect((await session.view()).state).toBe('KILLED')
  expect(api.list(session.namespace)).toEqual([])
})

test('deleting the Deployment cancels the application, and its JobManager leaves a namesake alone', async () => {
  const session = await startSession()
  api.delete(session.deployment)
  const labels = { 'millrace/application': 'application_1_0001' }
  const namesake = api.create({ kind: 'Deployment', metadata: { name: 'c', namespace: session.namespace, labels } })
  await session.round()
  await session.round()
  expect(await session.view()).toMatchObject({
    state: 'KILLED',
    diagnostics: expect.stringContaining('Deployment c was deleted'),
  })
  expect(api.list(session.namespace)).toEqual([namesake])
})

test('an application whose JobManager has vanished says so, and then fails and frees its queue', async () => {
  const session = await startSession({ 'kubernetes.jobmanager.timeout': '2min' })
  await session.round()
  await session.register(session.pods()[0])
  await session.control.dedicatedClusters.report('kubernetes', session.id, {
    obstacle: 'A late word from the submitter.',
  })
  await session.pass(50_000)
  expect((await session.view()).waiting.message).toMatch(
    /^Waiting for Kubernetes: The JobManager's pod is not reporting/,
  )
  await session.pass(70_000)
  await session.pass(31_000)
  const { state, diagnostics, allocatedMemoryMb } = await session.view()
  expect([state, allocatedMemoryMb]).toEqual(['FAILED', 0])
  expect(diagnostics).toContain('Nothing was heard from the JobManager of cluster c for 120 s')
})

test('a pod may be larger than any function', async () => {
  const size = { 'taskmanager.memory.process.size': '32g' }
  const session = await startSession(size)
  await session.round()
  expect(session.pods()[0].spec.containers[0].resources.limits.memory).toBe('32768Mi')
  await expect(session.control.submissions.startSession({ settings: size })).rejects.toThrow('at most 10,240 MB')
})

test('the Role grants nothing that the JobManager does not use', async () => {
  const session = await startSession()
  await session.round()
  await session.register(session.pods()[0])
  session.pods()[0].status.phase = 'Failed'
  await session.round()
  await session.round()
  await session.control.applications.cancel(session.id)
  await session.round()
  const user = `system:serviceaccount:${session.namespace}:millrace`
  const { rules } = RBAC.find(({ kind }) => kind === 'Role')
  const granted = rules.flatMap(({ verbs, resources }) => verbs.map((verb) => `${user} ${verb} ${resources}`))
  expect([...api.allowed].filter((call) => call.startsWith(user)).sort()).toEqual(granted.sort())
})
