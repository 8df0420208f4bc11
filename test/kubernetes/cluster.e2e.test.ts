import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, test } from 'vitest'
import { mintToken } from '../../lib/access/tokens.js'
import { createTokenStore } from '../../lib/aws/gate.js'
import { example, isAlive, openSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { ApiServer } from './api-server.js'
import { buildImage } from './image.js'
import { Node } from './node.js'

const LINES = Array.from({ length: 120 }, (_, line) => `every w${line % 10} w${line % 3}`)
const COUNTS = {}
for (const word of LINES.join(' ').split(' ')) COUNTS[word] = (COUNTS[word] ?? 0) + 1

const SECRET_KEYS = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'MILLRACE_TOKEN_TABLE']
const reader = mintToken({ name: 'reader', role: 'read', createdAtMs: 0 })

let sandbox
let api
let node
let env
let image
let book

beforeAll(async () => {
  sandbox = await openSandbox()
  api = await new ApiServer().listen()
  node = new Node(api, join(sandbox.directory, 'pods'))
  book = await sandbox.write('book.txt', LINES.join('\n'))
  const { endpoint } = await sandbox.dev()
  env = { MILLRACE_ENDPOINT: endpoint, KUBECONFIG: await sandbox.write('kubeconfig', api.kubeconfig()) }
  image = buildImage(join(sandbox.directory, 'image'))
  const deployment = await get('/kubernetes/environment')
  // The local cloud has no table of tokens, so its one table holds them too.
  const secret = {
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    MILLRACE_TOKEN_TABLE: deployment.MILLRACE_TABLE,
  }
  node.secrets.set('aws', secret)
  await createTokenStore({ ...deployment, ...secret }).add(reader.record)
})

afterAll(async () => {
  await node.stop()
  api.close()
  await sandbox.dispose()
})

const get = async (path) => (await fetch(`${env.MILLRACE_ENDPOINT}/api/v1${path}`)).json()
const namesOf = (objects) => objects.map(({ metadata }) => metadata.name).sort()
const podsOf = (namespace, component) =>
  api.list(namespace, 'Pod').filter(({ metadata }) => metadata.labels.component === component)

/** Each test has a namespace, and an image of the same name. */
const clusterFlags = (namespace) =>
  [
    'kubernetes.cluster-id=counts',
    `kubernetes.namespace=${namespace}`,
    `kubernetes.container.image=${namespace}:1`,
    'kubernetes.jobmanager.service-account=millrace',
    `kubernetes.env.secretKeyRef=${SECRET_KEYS.map((key) => `env:${key},secret:aws,key:${key}`).join(';')}`,
    'rest.bind-address=127.0.0.1',
    'heartbeat.timeout=40s',
  ].map((setting) => `-D${setting}`)

async function expectNothingLeft(expect, namespace) {
  await waitFor(`namespace ${namespace} to empty`, () => api.list(namespace).length === 0)
  const own = [...node.processes.values()].filter((each) => each.namespace === namespace)
  expect(own.length).toBeGreaterThan(0)
  expect(own.filter(({ child }) => isAlive(child.pid))).toEqual([])
}

describe.concurrent('on Kubernetes', () => {
  test('an application runs a job from its image, survives a deleted pod, and leaves nothing', async ({
    expect,
    onTestFailed,
  }) => {
    onTestFailed(() => console.log(node.logs()))
    const jobFile = join(image.directory, 'wordcount.mjs')
    const output = join(sandbox.directory, 'counts')
    await sandbox.run(['bundle', example('wordcount.ts'), '-o', jobFile])
    node.images.set('application:1', image)
    api.bound.add('application')
    const flags = [
      ...['-p', '8', '-t', 'kubernetes-application', ...clusterFlags('application')],
      ...[
        '-Dtaskmanager.numberOfTaskSlots=4',
        '-Dtaskmanager.memory.process.size=4096m',
        '-Dkubernetes.taskmanager.cpu=2',
      ],
      '-Dexecution.checkpointing.interval=1s',
    ]
    const run = sandbox.start(
      ['run', ...flags, `local://${jobFile}`, '--input', book, '--output', output, '--rate', '40'],
      env,
    )
    const [, id] = await run.waitForOutput(/as (application_\w+)/)
    await waitFor('the job to run', async () => (await get(`/applications/${id}`)).jobs[0]?.state === 'RUNNING')

    expect(namesOf(api.list('application', 'Deployment'))).toEqual(['counts'])
    expect(namesOf(api.list('application', 'Service'))).toEqual(['counts', 'counts-rest'])
    expect(namesOf(api.list('application', 'ConfigMap'))).toEqual(['millrace-config-counts'])
    const pods = podsOf('application', 'taskmanager')
    expect(namesOf(pods)).toEqual(['counts-taskmanager-1-1', 'counts-taskmanager-1-2'])
    expect(pods[0].spec.containers[0].resources.limits).toEqual({ cpu: '2000m', memory: '4096Mi' })

    api.delete(pods[1])
    const { code, stderr } = await run.exited
    expect(code, stderr).toBe(0)
    expect(namesOf(api.received)).toContain('counts-taskmanager-1-3')
    const [job] = (await get(`/applications/${id}`)).jobs
    expect(job.restarts).toBe(1)
    expect(job.failures[0].message).toContain('its pod was deleted or evicted')
    const parts = (await readdir(output)).filter((name) => !/^[._]/.test(name))
    const text = (await Promise.all(parts.map((name) => readFile(join(output, name), 'utf8')))).join('')
    const everyRollingCount = Object.entries(COUNTS).flatMap(([word, total]) =>
      Array.from({ length: total }, (_, index) => JSON.stringify({ word, count: index + 1 })),
    )
    expect(text.trim().split('\n').sort()).toEqual(everyRollingCount.sort())
    await expectNothingLeft(expect, 'application')
  })

  test('a session says what it waits for, runs jobs, outlives its master, and removes itself', async ({
    expect,
    onTestFailed,
  }) => {
    onTestFailed(() => console.log(node.logs()))
    const flags = [...clusterFlags('session'), '-Dresourcemanager.taskmanager-timeout=10min']
    const starting = sandbox.start(['session', 'start', '-t', 'kubernetes-session', ...flags], env)
    await starting.waitForOutput(/Waiting for Kubernetes: Pod counts-\S+ cannot start: ImagePullBackOff/)
    await waitFor('the reason', async () =>
      (await get('/sessions/current')).waiting?.message.includes('ImagePullBackOff'),
    )
    node.images.set('session:1', image)
    const id = (await starting.exited).stdout.trim()

    const target = ['-t', 'kubernetes-session', '-Dkubernetes.cluster-id=counts', '-Dexecution.runtime-mode=BATCH']
    const run = sandbox.start(['run', ...target, example('wordcount.ts'), '--input', book], env)
    await run.waitForOutput(/Cannot list pods. Kubernetes answered 403: pods is forbidden/)
    node.full.add('session')
    api.bound.add('session')
    await run.waitForOutput(/Pod counts-taskmanager-1-1 is Pending: Unschedulable: .* Insufficient cpu/)
    node.full.delete('session')
    const { stdout, stderr } = await run.exited
    const printed = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
    expect(Object.fromEntries(printed.map(({ word, count }) => [word, count])), stderr).toEqual(COUNTS)

    const [taskManager] = podsOf('session', 'taskmanager')
    const [first] = podsOf('session', 'jobmanager')
    api.delete(first)
    const port = await waitFor('a new master', () => {
      const second = podsOf('session', 'jobmanager').find((pod) => pod !== first)
      return second && /"port":(\d+)/.exec(node.processOf(second)?.log)?.[1]
    })
    const ask = (path, token?, method = 'GET') =>
      fetch(`http://127.0.0.1:${port}${path}`, { method, headers: token ? { authorization: `Bearer ${token}` } : {} })
    for (const path of ['/', '/overview', '/api/v1/health']) expect((await ask(path)).status).toBe(401)
    expect((await ask(`/api/v1/applications/${id}/cancel`, reader.token, 'POST')).status).toBe(403)
    expect(await (await ask('/overview', reader.token)).json()).toHaveProperty('slots-total')
    const { state, containers } = await (await ask(`/api/v1/applications/${id}`, reader.token)).json()
    expect([state, ...containers.map((each) => each.state)]).toEqual(['RUNNING', 'RUNNING'])
    expect(podsOf('session', 'taskmanager')).toEqual([taskManager])

    // With no kubeconfig, so only the master can clear the cluster away.
    expect((await sandbox.run(['session', 'stop', id], { ...env, KUBECONFIG: book })).code).toBe(0)
    await expectNothingLeft(expect, 'session')
  })
})
