import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readCloudStatus } from '../../infra/local/discovery.js'
import { createSandbox, isAlive } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

/** Says that it runs by writing `<name>.started`, then holds its thread until `<name>.go` exists. */
const GATED_JOB = `
import { spawn } from 'node:child_process'
import { existsSync, renameSync, writeFileSync } from 'node:fs'
import { arg, defineJob, elements } from 'millrace'

export default defineJob('gated', { gate: arg.path('The gate') }, (env, { gate }) => {
  env.from(elements(['done'])).map((word) => {
    const child = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { stdio: 'ignore' })
    writeFileSync(gate + '.tmp', JSON.stringify([process.pid, child.pid]))
    renameSync(gate + '.tmp', gate + '.started')
    while (!existsSync(gate + '.go')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
    return word
  }).print()
})`

async function processesAtGate(directory: string, name: string): Promise<number[]> {
  const path = join(directory, `${name}.started`)
  await waitFor(`the job to reach the gate ${name}`, () => existsSync(path))
  return JSON.parse(readFileSync(path, 'utf8'))
}

test('two runs started together share a cloud, which ends with the last of them', async () => {
  const sandbox = await createSandbox()
  const job = await sandbox.write('gated.ts', GATED_JOB)
  const runs = { a: sandbox.start(['run', job, '--gate', 'a']), b: sandbox.start(['run', job, '--gate', 'b']) }
  const pids = [...(await processesAtGate(sandbox.directory, 'a')), ...(await processesAtGate(sandbox.directory, 'b'))]
  const cloud = await readCloudStatus(sandbox.home)
  expect(cloud.workers).toHaveLength(2)

  await sandbox.write('a.go', '')
  expect(await runs.a.exited).toMatchObject({ code: 0, stdout: 'done\n' })
  expect((await readCloudStatus(sandbox.home))?.id).toBe(cloud.id)
  await sandbox.write('b.go', '')
  expect(await runs.b.exited).toMatchObject({ code: 0, stdout: 'done\n' })
  await waitFor('every process to end', () => ![cloud.pid, ...pids].some(isAlive))
})

test('kill -9 of the cloud ends a stuck worker and its child, and the next cloud resumes the job', async () => {
  const sandbox = await createSandbox()
  const first = await sandbox.dev()
  const submitted = await sandbox.run(['run', '-d', await sandbox.write('gated.ts', GATED_JOB), '--gate', 'a'])
  const pids = await processesAtGate(sandbox.directory, 'a')

  first.child.kill('SIGKILL')
  await waitFor('the worker and its child to end', () => !pids.some(isAlive))
  // Every worker shares the cloud's stderr, so this also shows that no spare is left.
  await first.exited

  await sandbox.write('a.go', '')
  const { endpoint } = await sandbox.dev()
  const url = `${endpoint}/api/v1/applications/${submitted.stdout.trim()}`
  await waitFor('the job to finish', async () => (await (await fetch(url)).json()).state === 'FINISHED')
})
