import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { imageJob } from '../../../lib/cli/dedicated/image-job.js'
import { NewCluster } from '../../../lib/cli/dedicated/new-cluster.js'
import { settingsForTarget } from '../../../lib/cli/modes.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { deploymentVariablesOf } from '../../../lib/platform/aws/deployment-variables.js'
import { readClusterDefinition } from '../../../lib/platform/kubernetes/cluster.js'
import { loadKubeconfig } from '../../../lib/platform/kubernetes/kubeconfig.js'
import { Manifests } from '../../../lib/platform/kubernetes/manifests.js'
import { ApiServer } from './api-server.js'

vi.mock('../../../lib/cli/output.js')

const directory = mkdtempSync(join(tmpdir(), 'millrace-kubeconfig-'))
const never = new Promise(() => {})
let api
let namespaces = 0

beforeAll(async () => {
  api = await new ApiServer().listen()
})

afterAll(() => {
  api.close()
  rmSync(directory, { recursive: true })
})

function write(name, text) {
  writeFileSync(join(directory, name), text)
  return join(directory, name)
}

function submitter(application = {}, user = 'submitter') {
  const namespace = `test-${++namespaces}`
  const settings = {
    'kubernetes.cluster-id': 'c',
    'kubernetes.namespace': namespace,
    'kubernetes.container.image': 'i',
    'kubernetes.config.file': write(namespace, api.kubeconfig(user)),
  }
  const summary = { id: 'application_1_0001', kind: 'session', state: 'RUNNING', ...application }
  const control = {
    application: async () => summary,
    deploymentVariables: async () => ({ MILLRACE_TABLE: 't' }),
    reportCluster: vi.fn(async () => summary),
    cancel: vi.fn(async () => summary),
  }
  const prepare = (key?) => NewCluster.prepare('kubernetes', { api: control }, settings, key)
  const start = async (more = {}) =>
    (await prepare('key')).start({ applicationId: summary.id, created: true, interrupted: never, ...more })
  return { namespace, settings, summary, control, prepare, start, objects: () => api.list(namespace) }
}

const STARTED = { kubernetes: { hasMaster: true } }

test('the Deployment owns all else, and a repeated submission completes what was half created', async () => {
  const { start, objects } = submitter(STARTED)
  await start()
  api.delete(objects()[1])
  await start({ created: false })
  const [deployment, ...others] = objects()
  expect(others.map(({ metadata }) => metadata.name).sort()).toEqual(['c', 'c-rest', 'millrace-config-c'])
  expect(others.map((each) => api.ownerOf(each))).toEqual([deployment, deployment, deployment])
  expect(JSON.stringify(deployment)).not.toContain(directory)
})

test('a name is refused while its application lives, and freed once that is over', async () => {
  const { start, prepare, summary, objects } = submitter(STARTED)
  await start()
  await expect(prepare()).rejects.toThrow('already has a Deployment c, of application_1_0001')
  summary.state = 'KILLED'
  await prepare()
  expect(objects()).toEqual([])
})

test("a Deployment that is not Millrace's is never touched", async () => {
  const { prepare, namespace, objects } = submitter({ state: 'KILLED' })
  const foreign = api.create({ kind: 'Deployment', metadata: { name: 'c', namespace } })
  await expect(prepare('key')).rejects.toThrow('Choose another kubernetes.cluster-id')
  expect(objects()).toEqual([foreign])
})

test('an interrupt before the JobManager has started cancels the application and leaves nothing', async () => {
  const { start, control, objects } = submitter()
  expect(await start({ interrupted: Promise.resolve(130) })).toBe(130)
  expect(control.cancel).toHaveBeenCalled()
  expect(objects()).toEqual([])
})

test('a Deployment that can make no pod gives the reason, and goes when the application is cancelled', async () => {
  const { start, control, summary, objects } = submitter()
  const failure = { type: 'ReplicaFailure', status: 'True', message: 'serviceaccount "x" not found' }
  api.once('created', (deployment) => Object.assign(deployment.status, { conditions: [failure] }))
  control.reportCluster.mockImplementation(async (_, { obstacle }) =>
    obstacle ? { ...summary, state: 'KILLED', diagnostics: obstacle } : summary,
  )
  await expect(start()).rejects.toThrow('pod cannot be created: serviceaccount "x" not found.')
  expect(objects()).toEqual([])
})

test('what stands in the way is said before anything is submitted', async () => {
  await expect(submitter({}, 'stranger').prepare()).rejects.toThrow(/Cannot read Deployment c. .* 403: .*"stranger"/)
  const { settings } = submitter()
  await expect(NewCluster.prepare('kubernetes', { local: {} }, settings)).rejects.toThrow(
    'Pods cannot reach the local cloud',
  )
  delete settings['kubernetes.container.image']
  await expect(NewCluster.prepare('kubernetes', {}, settings)).rejects.toThrow('Pods need an image')
})

test('a kubeconfig that is missing or wrong is an error, with no falling back', () => {
  const good = write('good', api.kubeconfig())
  expect(() => loadKubeconfig({}, { HOME: directory })).toThrow('There is no kubeconfig')
  expect(() => loadKubeconfig({ kubeconfigFile: `${good}.gone` }, { KUBECONFIG: good })).toThrow('Cannot read')
  expect(() => loadKubeconfig({}, { KUBECONFIG: write('broken', 'a: [\ntoken: secret') })).toThrow(/^(?!.*secret)/s)
  expect(() => loadKubeconfig({ kubeconfigContext: 'prod' }, { KUBECONFIG: good })).toThrow('it has: test')
  const other = write('other', api.kubeconfig('other'))
  expect(loadKubeconfig({}, { KUBECONFIG: `${good}:${other}` }).getCurrentUser().token).toBe('submitter')
})

test('pods are told where the deployment is, but no secret, and nothing that opens an API', () => {
  const passed = { MILLRACE_TABLE: 't', AWS_REGION: 'r', AWS_ENDPOINT_URL_S3: 'e' }
  const kept = { AWS_SECRET_ACCESS_KEY: 's', AWS_SESSION_TOKEN: 's', MILLRACE_ACCESS: 'open', MILLRACE_TOKEN: 's' }
  expect(deploymentVariablesOf({ ...passed, ...kept })).toEqual(passed)
})

test('a stored definition gives the Service and the account that its settings ask for', () => {
  const json = readFileSync(new URL('../../fixtures/formats/kubernetes-cluster-v1.json', import.meta.url), 'utf8')
  const manifests = new Manifests(readClusterDefinition(json))
  expect(manifests.services('uid')[1]).toMatchObject({
    metadata: {
      namespace: 'streams',
      annotations: { 'a.io/scheme': 'internal', 'a.io/ports': '80,443', url: 'https://x' },
    },
    spec: { type: 'LoadBalancer' },
  })
  expect(manifests.deployment({}, true).spec.template.spec.serviceAccountName).toBe('millrace')
  expect(() => readClusterDefinition('{"version":2}')).toThrow('Upgrade Millrace')
})

test.each([
  ['kubernetes.cluster-id', 'Word_Count'],
  ['kubernetes.cluster-id', 'c'.repeat(46)],
  ['kubernetes.taskmanager.cpu', '0'],
  ['kubernetes.rest-service.annotations', 'a:b,c'],
  ['kubernetes.env.secretKeyRef', 'env:A,secret:b'],
])('%s refuses %s', (key, text) => {
  expect(() => parseJobSettings({ [key]: text })).toThrow(key)
})

test('only a Kubernetes target takes a cluster id, or a job in an image', () => {
  expect(settingsForTarget({ target: 'application' }, { 'kubernetes.cluster-id': 'c' })).toEqual({})
  const intent = { mode: 'application', platform: 'kubernetes', settings: {} }
  expect(() => imageJob('local:///a.mjs', [], { ...intent, mode: 'session' })).toThrow('only -t kubernetes-application')
  expect(() => imageJob('local://a.ts', [], intent)).toThrow('millrace bundle')
})
