import { join } from 'node:path'
import { afterAll, describe, test } from 'vitest'
import { example } from '../../support/cli.js'
import { waitFor } from '../../support/wait-for.js'
import { COUNTS, committedLines, EVERY_ROLLING_COUNT, namesOf, startTestCluster } from './test-cluster.js'

const { sandbox, api, node, get, readToken, image, book, env, flagsFor, podsOf, emptied, stop } =
  await startTestCluster()

afterAll(stop)

/** WordCount that holds some lines back until a file exists, so it cannot finish before its pod is deleted. */
const GATED_WORDCOUNT = `
import { existsSync } from 'node:fs'
import { arg, defineJob, files } from 'millrace'

const args = { input: arg.path('Text'), output: arg.path('Counts'), gate: arg.string('A file') }

export default defineJob('wordcount', args, (env, { input, output, gate }) => {
  env
    .from(files.text(input))
    .setParallelism(1)
    .mapAsync(async (line) => {
      while (line === 'every w9 w2' && !existsSync(gate)) await new Promise((resolve) => setTimeout(resolve, 50))
      return line
    }, { timeout: '10m' })
    .flatMap((line) => line.split(' ').map((word) => ({ word, count: 1 })))
    .keyBy(({ word }) => word)
    .sum('count')
    .to(files.jsonLinesSink(output))
})
`

describe.concurrent('on Kubernetes', () => {
  test('an application runs a job from its image, survives a deleted pod, and leaves nothing', async ({
    expect,
    onTestFailed,
  }) => {
    onTestFailed(() => console.log(node.logs()))
    const jobFile = join(image.directory, 'wordcount.mjs')
    const output = join(sandbox.directory, 'counts')
    await sandbox.run(['bundle', await sandbox.write('gated.ts', GATED_WORDCOUNT), '-o', jobFile])
    node.images.set('application:1', image)
    api.bound.add('application')
    const flags = [
      ...['-p', '8', '-t', 'kubernetes-application', ...flagsFor('application')],
      ...[
        '-Dtaskmanager.numberOfTaskSlots=4',
        '-Dtaskmanager.memory.process.size=4096m',
        '-Dkubernetes.taskmanager.cpu=2',
      ],
    ]
    const run = sandbox.start(
      [
        'run',
        ...flags,
        `local://${jobFile}`,
        '--input',
        book,
        '--output',
        output,
        '--gate',
        join(sandbox.directory, 'gate'),
      ],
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
    await node.processOf(pods[1]).exited
    await sandbox.write('gate', '')
    const { code, stderr } = await run.exited
    expect(code, stderr).toBe(0)
    expect(namesOf(api.received)).toContain('counts-taskmanager-1-3')
    const [job] = (await get(`/applications/${id}`)).jobs
    expect(job.restarts).toBe(1)
    expect(job.failures[0].message).toContain('its pod was deleted or evicted')
    expect(await committedLines(output)).toEqual(EVERY_ROLLING_COUNT)
    await emptied('application')
  })

  test('a session says what it waits for, runs jobs, outlives its JobManager, and removes itself', async ({
    expect,
    onTestFailed,
  }) => {
    onTestFailed(() => console.log(node.logs()))
    const flags = [...flagsFor('session'), '-Dresourcemanager.taskmanager-timeout=10min']
    const starting = sandbox.start(['session', 'start', '-t', 'kubernetes-session', ...flags], env)
    await starting.waitForOutput(/Waiting for Kubernetes: Pod counts-\S+ cannot start: ImagePullBackOff/)
    await waitFor('the reason', async () =>
      (await get('/sessions/current')).waiting?.message.includes('ImagePullBackOff'),
    )
    node.images.set('session:1', image)
    const id = (await starting.exited).stdout.trim()

    const target = ['-t', 'kubernetes-session', '-Dkubernetes.cluster-id=counts', '-Dexecution.runtime-mode=BATCH']
    const inBucket = (await sandbox.run(['upload', book], env)).stdout.trim()
    expect(inBucket).toMatch(/^s3:/)
    const run = sandbox.start(['run', ...target, example('wordcount.ts'), '--input', inBucket], env)
    await run.waitForOutput(/Cannot list pods. Kubernetes answered 403: pods is forbidden/)
    node.full.add('session')
    api.bound.add('session')
    await run.waitForOutput(/Pod counts-taskmanager-1-1 is Pending: Unschedulable: .* Insufficient cpu/)
    node.full.delete('session')
    const { code, stdout, stderr } = await run.exited
    expect(code, stderr).toBe(0)
    const printed = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
    expect(Object.fromEntries(printed.map(({ word, count }) => [word, count])), stderr).toEqual(COUNTS)

    const [taskManager] = podsOf('session', 'taskmanager')
    const [first] = podsOf('session', 'jobmanager')
    api.delete(first)
    const port = await waitFor('a new JobManager', () => {
      const second = podsOf('session', 'jobmanager').find((pod) => pod !== first)
      return second && /"port":(\d+)/.exec(node.processOf(second)?.log)?.[1]
    })
    const ask = (path, token?, method = 'GET') =>
      fetch(`http://127.0.0.1:${port}${path}`, { method, headers: token ? { authorization: `Bearer ${token}` } : {} })
    for (const path of ['/', '/overview', '/api/v1/health']) expect((await ask(path)).status).toBe(401)
    expect((await ask(`/api/v1/applications/${id}/cancel`, readToken, 'POST')).status).toBe(403)
    expect(await (await ask('/', readToken)).text()).toMatch(/<!doctype html>/i)
    expect(await (await ask('/overview', readToken)).json()).toHaveProperty('slots-total')
    const { state, containers } = await (await ask(`/api/v1/applications/${id}`, readToken)).json()
    expect([state, ...containers.map((each) => each.state)]).toEqual(['RUNNING', 'RUNNING'])
    expect(podsOf('session', 'taskmanager')).toEqual([taskManager])

    // With no kubeconfig, so only the JobManager can clear the cluster away.
    expect((await sandbox.run(['session', 'stop', id], { ...env, KUBECONFIG: book })).code).toBe(0)
    await emptied('session')
  })
})
