// Prerequisites: signals
import { join } from 'node:path'
import { afterAll, expect, onTestFailed, test } from 'vitest'
import { committedLines, EVERY_ROLLING_COUNT, namesOf, startTestCluster } from '../platform/kubernetes/test-cluster.js'
import { example } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

const { sandbox, api, node, get, image, book, env, flagsFor, podsOf, emptied, stop } = await startTestCluster()

afterAll(stop)

function submit(namespace, file, { rate = '5', flags = [] } = {}) {
  onTestFailed(() => console.log(node.logs()))
  node.images.set(`${namespace}:1`, image)
  api.bound.add(namespace)
  const settings = [...flagsFor(namespace), '-Dheartbeat.timeout=15s', '-Dexecution.checkpointing.interval=1s']
  const args = ['--input', book, '--output', join(sandbox.directory, namespace), '--rate', rate]
  return sandbox.run(['run', '-t', 'kubernetes-application', ...settings, ...flags, file, ...args], env)
}

async function startRunning(namespace, rate?) {
  const { code, stdout, stderr } = await submit(namespace, example('wordcount.ts'), { rate, flags: ['-d'] })
  expect(code, stderr).toBe(0)
  const view = () => get(`/applications/${stdout.trim()}`)
  const until = (what, holds) => waitFor(what, async () => [await view()].find(holds), 100_000)
  await until('a checkpoint', ({ jobs }) => jobs[0]?.checkpoints.completed > 0)
  return until
}

const isOver = ({ finishedAtMs }) => finishedAtMs !== undefined

test.each([
  ['deleted', (pod) => api.delete(pod)],
  ['killed', (pod) => node.processOf(pod).child.kill('SIGKILL')],
])('a job runs on in its pod while its JobManager is %s and replaced', async (namespace, strike) => {
  const until = await startRunning(namespace)
  strike(podsOf(namespace, 'jobmanager')[0])
  const { state, attempts, jobs } = await until('the end', isOver)
  expect([state, attempts.length, jobs.length, jobs[0].restarts]).toEqual(['FINISHED', 2, 1, 0])
  const pods = api.received.filter(({ kind, metadata }) => kind === 'Pod' && metadata.namespace === namespace)
  expect(namesOf(pods)).toEqual(['counts-taskmanager-1-1'])
  expect(await committedLines(join(sandbox.directory, namespace))).toEqual(EVERY_ROLLING_COUNT)
  await emptied(namespace)
})

test.each([
  ['SIGKILL', 'exited with code 137'],
  ['SIGSTOP', 'sent no heartbeat'],
])('a TaskManager that gets %s is replaced, and each record counts once', async (signal, cause) => {
  const namespace = signal.toLowerCase()
  const until = await startRunning(namespace, '15')
  const { child } = node.processOf(podsOf(namespace, 'taskmanager')[0])
  child.kill(signal)
  const { state, jobs } = await until('the end', isOver)
  child.kill('SIGCONT')
  expect([state, jobs[0].restarts]).toEqual(['FINISHED', 1])
  expect(jobs[0].failures[0].message).toContain(cause)
  await emptied(namespace)
  expect(await committedLines(join(sandbox.directory, namespace))).toEqual(EVERY_ROLLING_COUNT)
})

test('deleting the Deployment cancels a running application', async () => {
  const until = await startRunning('removed', '1')
  api.delete(api.find('removed', 'Deployment', 'counts'))
  expect(await until('the end', isOver)).toMatchObject({ state: 'KILLED', allocatedMemoryMb: 0 })
  await emptied('removed')
})

test('a job that is not in the image fails its application, and says so', async () => {
  const { code, stderr } = await submit('missing', `local://${image.directory}/none.mjs`)
  expect(stderr).toMatch(/is FAILED. The image has no job at local:.*none.mjs.*millrace bundle/)
  expect(code).toBe(1)
  await emptied('missing')
})
