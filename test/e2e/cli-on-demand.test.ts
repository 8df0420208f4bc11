import { expect, test } from 'vitest'
import { readCloudStatus } from '../../infra/local/discovery.js'
import { createSandbox, isAlive, type Sandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { applicationIdIn, ENDLESS, jobSource } from './cli-jobs.js'

/** The cloud's process and its worker's. */
function processesOf({ home }: Sandbox) {
  return waitFor('a worker', async () => {
    const cloud = await readCloudStatus(home)
    return cloud?.workers.length && [cloud.pid, ...cloud.workers.map(({ pid }) => pid)]
  })
}

test('run leaves no process behind, and its application can be looked at afterwards', async () => {
  const millrace = await createSandbox()
  await millrace.write('job.ts', jobSource('env.from(elements([1])).map(() => [process.pid, process.ppid]).print()'))
  const { code, stdout, stderr } = await millrace.run(['run', 'job.ts'])
  expect(code, stderr).toBe(0)
  expect(JSON.parse(stdout).map(isAlive)).toEqual([false, false])

  // Together, so that they race to start the cloud.
  const id = applicationIdIn(stderr)
  const [list, status, logs] = await Promise.all([['list'], ['status', id], ['logs', id]].map((a) => millrace.run(a)))
  expect(list.stdout).toMatch(new RegExp(`${id} +FINISHED`))
  expect(status.stdout).toContain('SUCCEEDED')
  expect(logs.stdout).toContain(stdout)
  await waitFor('the cloud to leave', async () => !(await readCloudStatus(millrace.home)))
})

test('run -d keeps a cloud for as long as its job runs', async () => {
  const millrace = await createSandbox()
  const { stdout } = await millrace.run(['run', '-d', '--json', await millrace.write('job.ts', ENDLESS)])
  const { applicationId } = JSON.parse(stdout)
  const pids = await processesOf(millrace)
  const logs = millrace.start(['logs', '-f', applicationId])
  await logs.waitForOutput(/tick 2/)
  expect((await millrace.run(['cancel', applicationId])).code).toBe(0)
  expect((await logs.exited).code).toBe(0)
  await waitFor('the cloud to leave', () => !pids.some(isAlive))
})

test('a run that is killed takes its job and its cloud with it', async () => {
  const millrace = await createSandbox()
  const job = millrace.start(['run', await millrace.write('job.ts', ENDLESS)])
  await job.waitForOutput(/tick 1/)
  const pids = await processesOf(millrace)
  job.child.kill('SIGKILL')
  await waitFor('the cloud to leave', () => !pids.some(isAlive))
  expect(JSON.parse((await millrace.run(['list', '--json'])).stdout)).toMatchObject([{ state: 'KILLED' }])
})

test('looking at a suspended job does not set it going, but it can be cancelled', async () => {
  const millrace = await createSandbox()
  const dev = await millrace.dev()
  const id = applicationIdIn((await millrace.run(['run', '-d', await millrace.write('job.ts', ENDLESS)])).stdout)
  await processesOf(millrace)
  dev.child.kill('SIGINT')
  expect((await dev.exited).code).toBe(0)

  const { stdout, stderr } = await millrace.run(['status', '--json', id])
  expect(JSON.parse(stdout).containers).toMatchObject([{ state: expect.stringMatching(/LAUNCHING|RUNNING/) }])
  expect(stderr).toContain('1 unfinished application will go on when you run "millrace dev"')
  expect((await millrace.run(['cancel', id])).stderr).toMatch(/was cancelled[^\n]*\n$/)
})

test('run waits out a restart of dev, and a second signal leaves at once', async () => {
  const millrace = await createSandbox()
  const first = await millrace.dev()
  const job = millrace.start(['run', await millrace.write('job.ts', ENDLESS)])
  await job.waitForOutput(/tick 1/)
  first.child.kill('SIGKILL')
  await job.waitForOutput(/Trying again/)
  const second = await millrace.dev()
  const ticks = () => job.stdout.split('\n').length
  const before = ticks()
  await waitFor('more output', () => ticks() > before + 20)

  second.child.kill('SIGKILL')
  await second.exited
  job.child.kill('SIGINT')
  await job.waitForOutput(/Cancelling/)
  await waitFor('run to leave', () => !job.child.kill('SIGINT'))
  expect((await job.exited).code).toBe(130)
})
