import { readFile } from 'node:fs/promises'
import { beforeAll, describe, expect, test } from 'vitest'
import { readCloudStatus } from '../../infra/local/discovery.js'
import { example, isAlive, openSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { applicationIdIn, ENDLESS, jobSource } from './cli-jobs.js'
import { lineServer, sharedCloud } from './modes-cloud.js'

const cloud = sharedCloud([
  '-Dyarn.resourcemanager.am.max-attempts=4',
  '-Dyarn.scheduler.capacity.root.queues=default,hive',
  '-Dyarn.scheduler.capacity.root.default.capacity=75',
  '-Dyarn.scheduler.capacity.root.default.maximum-am-resource-percent=1',
  '-Dyarn.scheduler.capacity.root.hive.capacity=25',
])

const STUDIED = 'Lines: 2\nCommonest words: the, cat, hat\n'
const WATCHED = '{"word":"cat","count":1}\n'
const threeJobs = (address: string) => `three-jobs.ts --input book.txt --socket ${address}`
const jobIdIn = (text: string) => /job ([0-9a-f]{32})/.exec(text)[1]
const statesOf = (items) => items.map(({ name, state }) => `${name} ${state}`)

const FAILING = `import { defineJob, defineProgram, elements, JobFailedError, sequence } from 'millrace'
const bad = defineJob('bad', (env) => env.from(elements([1])).map(() => { throw new Error('No luck.') }).name('explode').print())
const good = defineJob('good', (env) => env.from(elements([new Map([[1, 2n]])])).collect())
const endless = defineJob('endless', (env) => env.from(sequence(1, 1e9), { recordsPerSecond: 1 }).collect())
export default defineProgram('mixed', { jobs: { bad, good, endless } }, async ({ execute }) => {
  execute('endless')
  const [failure, result] = await Promise.all([execute('bad').catch((error) => error), execute('good')])
  console.log(failure instanceof JobFailedError, failure.failure.operator, result.collected())
  throw failure
})
export const drifting = defineProgram('drifting', { jobs: { good } }, async ({ execute, attempt }) => {
  await execute('good', {}, { key: 'daily', settings: { 'pipeline.name': 'try ' + attempt } })
  process.kill(process.pid, 'SIGKILL')
})
export const slow = defineProgram('slow', { jobs: { good } }, async ({ execute, attempt }) => {
  const { jobId } = await execute('good')
  if (attempt === 1) await new Promise((resolve) => setTimeout(resolve, 1e6))
  console.log(jobId)
})
export const patient = defineProgram('patient', { jobs: { good } }, () => new Promise((resolve) => setTimeout(resolve, 1e6)))`

beforeAll(async () => {
  const { write } = cloud.sandbox
  await write('book.txt', 'The cat\nthe hat\n')
  await write('mixed.ts', FAILING)
  await write('endless.ts', ENDLESS)
  await write('once.ts', jobSource("env.from(elements(['once'])).collect()"))
  for (const name of ['three-jobs.ts', 'pi.ts']) await write(name, await readFile(example(name)))
})

describe.concurrent('deployment modes', () => {
  test('per-job: three jobs are three applications, and Ctrl-C cancels the one that runs', async ({
    onTestFinished,
  }) => {
    const user = cloud.as('per-job')
    const server = await lineServer(onTestFinished)
    const run = user.start(`run -t yarn-per-job -yqu hive ${threeJobs(server.address)}`)
    ;(await server.connection(1)).write('a cat\n')
    await run.waitForOutput(/"cat"/)
    run.child.kill('SIGINT')
    expect(await run.exited).toMatchObject({ code: 130, stdout: STUDIED + WATCHED })
    const applications = await user.applications()
    expect(statesOf(applications)).toEqual(['lines FINISHED', 'words FINISHED', 'watch KILLED'])
    expect(applications.map(({ queue }) => queue)).toEqual(['hive', 'hive', 'hive'])
  })

  test('session: run finds it, and three jobs share one warm TaskManager', async ({ onTestFinished }) => {
    const user = cloud.as('session')
    const server = await lineServer(onTestFinished)
    const id = await user.ok('session start -Dresourcemanager.taskmanager-timeout=10min')
    const run = user.start(`run ${threeJobs(server.address)}`)
    ;(await server.connection(1)).end('a cat\n')
    expect(await run.exited).toMatchObject({ code: 0, stdout: STUDIED + WATCHED })
    const idle = await cloud.application(id)
    expect(statesOf(idle.jobs)).toEqual(['lines FINISHED', 'words FINISHED', 'watch FINISHED'])
    expect([idle.state, idle.containers.length]).toEqual(['RUNNING', 1])
    expect(await user.ok('session list')).toContain(id)
    await user.ok('session stop')
    expect((await user.applications()).map(({ id, state }) => [id, state])).toEqual([[id, 'FINISHED']])
    expect((await user.run('session stop')).code).toBe(1)
  })

  test('session: a job waits when it is full, and every command reaches one job of many', async () => {
    const user = cloud.as('crowd')
    const id = await user.ok('session start --slots 2 -Dslotmanager.number-of-slots.max=2')
    const attached = user.start(`run -t yarn-session --name first endless.ts`)
    const jobId = await user.ok(`run -d -Dyarn.application.id=${id} --name second endless.ts`)
    expect(jobId).toMatch(/^[0-9a-f]{32}$/)
    await attached.waitForOutput(/tick 5\n/)
    const third = user.start(`run -yid ${id} once.ts`)
    await third.waitForOutput(/CREATED: .*slots/)
    const [vague, queues] = await Promise.all([user.run(`savepoint ${id}`), user.ok('queues')])
    expect(vague.stderr).toMatch(/is running several jobs/)
    expect(queues).toMatch(new RegExp(`hive +25%[^]*Waiting[^]*${id}`))

    attached.child.kill('SIGINT')
    const { code, stdout, stderr } = await attached.exited
    const ticks = stdout.trim().split('\n')
    expect([code, ticks]).toEqual([130, ticks.map((_tick, index) => `tick ${index + 1}`)])
    expect(await third.exited).toMatchObject({ code: 0, stdout: '"once"\n' })

    await user.ok(`rescale ${id} --job second -p 2`)
    const [status, logs] = await Promise.all([
      user.ok(`status --json ${jobId}`),
      user.ok(`logs --json ${jobIdIn(stderr)}`),
    ])
    expect(JSON.parse(status)).toMatchObject({ state: 'RUNNING', parallelism: 2 })
    expect(new Set(logs.split('\n').map((line) => JSON.parse(line).jobId))).toEqual(new Set([jobIdIn(stderr)]))
    const savepoint = await user.ok(`stop ${jobId}`)
    await user.ok(`run -d -s ${savepoint} --name third endless.ts`)
    await user.ok(`cancel ${id} --job third`)
    const { state, jobs } = await cloud.application(id)
    expect([state, ...statesOf(jobs).sort()]).toEqual([
      'RUNNING',
      'first CANCELED',
      'second FINISHED',
      'test FINISHED',
      'third CANCELED',
    ])
  })

  test('application: a killed driver finds its results and its running job, and runs none twice', async ({
    onTestFinished,
  }) => {
    const server = await lineServer(onTestFinished)
    const run = cloud.as('application').start(`run-application ${threeJobs(server.address)}`)
    const socket = await server.connection(1)
    await run.waitForOutput(/Commonest/)
    const id = applicationIdIn(run.stderr)
    process.kill((await cloud.master(id, 1)).processId, 'SIGKILL')
    await run.waitForOutput(/Commonest[\s\S]*Commonest/)
    socket.end('a cat\n')
    expect(await run.exited).toMatchObject({ code: 0, stdout: STUDIED + STUDIED + WATCHED })
    const { name, attempts, jobs, containers } = await cloud.application(id)
    expect([name, ...attempts.map(({ state }) => state)]).toEqual(['three-jobs', 'FAILED', 'FINISHED'])
    expect(statesOf(jobs)).toEqual(['lines FINISHED', 'words FINISHED', 'watch FINISHED'])
    expect([server.sockets.length, containers.filter(({ state }) => state !== 'COMPLETE')]).toEqual([1, []])
  })

  test.each(['per-job', 'application'])(
    "%s: one job's failure can be caught, and leaves the others alone",
    async (mode) => {
      const user = cloud.as(`failing-${mode}`)
      const { code, stdout, stderr } = await user.run(`run -t ${mode} --slots 3 -Drestart-strategy.type=none mixed.ts`)
      expect([code, stdout]).toEqual([1, 'true explode [ Map(1) { 1 => 2n } ]\n'])
      expect(stderr).toMatch(/"mixed" failed after .*Job "bad" failed: Error: No luck\./)
      const jobs = (await user.applications()).flatMap((application) => application.jobs)
      expect(statesOf(jobs).sort()).toEqual(['bad FAILED', 'endless CANCELED', 'good FINISHED'])
    },
  )

  test('application: a plain job gives the same output as in any other mode', async () => {
    expect(await cloud.as('plain').ok('run -t yarn-application once.ts')).toBe('"once"')
  })

  test("Spark's deploy modes: pi comes back to the client, or goes to the log", async () => {
    const user = cloud.as('spark')
    const flags = '--num-executors 2 --executor-memory 1g --executor-cores 1 --driver-memory 2g pi.ts --slices 4'
    const [printed, id] = await Promise.all([
      user.ok(`run --deploy-mode client ${flags}`),
      user.ok(`run -d --deploy-mode cluster ${flags}`),
    ])
    const { finalStatus, containers } = await cloud.ended(id)
    expect([printed, ...(await cloud.logOf(id))]).toEqual(
      Array(2).fill(expect.stringMatching(/^Pi is roughly 3\.1\d*$/)),
    )
    const sizes = containers.map(({ role, memoryMb }) => `${role} ${memoryMb}`)
    expect([finalStatus, ...sizes]).toEqual(['SUCCEEDED', 'driver 3072', 'taskmanager 2048', 'taskmanager 2048'])
  })

  test('plan describes a program without running its driver, and draws any of its jobs', async () => {
    const { ok, run } = cloud.as('planner')
    const [text, json, one, detached] = await Promise.all([
      ok(`plan ${threeJobs('a:1')}`),
      ok('plan --json --num-executors 3 --executor-cores 2 pi.ts'),
      ok('plan -c default.words three-jobs.ts --input book.txt'),
      run('run -d pi.ts'),
    ])
    expect(text).toMatch(/Program "three-jobs": 3 jobs[\s\S]*-c default\.words/)
    expect(JSON.parse(json)).toMatchObject({ program: 'pi', slots: 6, taskManagers: 3 })
    expect(one).toMatch(/^Job "words"/)
    expect(detached).toMatchObject({ code: 1, stderr: expect.stringContaining('Add -t application') })
  })
})

describe.concurrent('attempts', () => {
  async function killDrivers(interval: string, kills: number) {
    const settings = `-Dyarn.application-attempts=3 -Dyarn.application-attempt-failures-validity-interval=${interval}`
    const id = await cloud.as('attempts').ok(`run-application -d ${settings} -c patient mixed.ts`)
    for (let attempt = 1; attempt <= kills; attempt++)
      process.kill((await cloud.master(id, attempt)).processId, 'SIGKILL')
    return id
  }

  test('with 3 under a cap of 4, three kills within the interval fail the application', async () => {
    const { state, attempts, diagnostics } = await cloud.ended(await killDrivers('10min', 3))
    expect([state, attempts.length, diagnostics]).toEqual(['FAILED', 3, expect.stringContaining('3 times')])
  })

  test('kills spaced wider than the interval never do', async () => {
    const id = await killDrivers('1ms', 4)
    await cloud.master(id, 5)
    await cloud.as('attempts').ok(`cancel ${id}`)
    expect((await cloud.application(id)).state).toBe('KILLED')
  })

  test('a job whose containers are not kept resumes from its checkpoint', async () => {
    const user = cloud.as('resume')
    const settings = '-Dyarn.keep-containers-across-application-attempts=false -Dexecution.checkpointing.interval=1s'
    const id = await user.ok(`run-application -d ${settings} endless.ts`)
    await waitFor('a tick', async () => (await cloud.logOf(id)).length > 0)
    const before = (await cloud.application(id)).jobs[0].checkpoints.completed
    await cloud.until(id, 'a later checkpoint', ({ jobs }) => jobs[0].checkpoints.completed > before + 1)
    process.kill((await cloud.master(id, 1)).processId, 'SIGKILL')
    const hasResumed = ({ containers }) => containers.find((one) => one.role === 'taskmanager' && one.attempt === 2)
    const { id: successor } = hasResumed(await cloud.until(id, 'a new TaskManager', hasResumed))
    const first = await waitFor('its first tick', async () =>
      (await cloud.get(`/applications/${id}/logs`)).entries.find(({ containerId }) => containerId === successor),
    )
    expect(Number(/^tick (\d+)/.exec(first.text)[1])).toBeGreaterThan(1)
    await user.ok(`cancel ${(await cloud.application(id)).jobs[0].id}`)
    const ended = await cloud.until(id, 'its end', ({ finishedAtMs }) => finishedAtMs)
    expect(ended).toMatchObject({ state: 'KILLED', jobs: [{ state: 'CANCELED' }] })
  })

  test('a driver that asks for something else under the same key is told so, and not run again', async () => {
    const { code, stderr } = await cloud.as('drift').run('run-application -c drifting mixed.ts')
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/Under the key "daily", an earlier attempt .* other settings/),
    ])
    const { attempts, jobs } = await cloud.application(applicationIdIn(stderr))
    expect([attempts.length, ...statesOf(jobs)]).toEqual([2, 'try 1 FINISHED'])
  })
})

describe.concurrent('a cloud of its own', () => {
  test('that `session start` began outlives a killed run and its idle TaskManager, and ends with the session', async ({
    onTestFinished,
  }) => {
    const millrace = await openSandbox()
    onTestFinished(millrace.dispose)
    await millrace.write('endless.ts', ENDLESS)
    expect((await millrace.run(['session', 'start', '-Dresourcemanager.taskmanager-timeout=1s'])).code).toBe(0)
    const { pid, endpoint } = await readCloudStatus(millrace.home)
    const run = millrace.start(['run', '-t', 'session', 'endless.ts'])
    await run.waitForOutput(/tick 1\n/)
    run.child.kill('SIGKILL')
    const current = async () => (await fetch(`${endpoint}/api/v1/sessions/current`)).json()
    await waitFor('no TaskManager', async () => (await current()).runningContainers === 0)
    expect(await current()).toMatchObject({ state: 'RUNNING', jobs: [{ state: 'CANCELED' }] })
    expect((await millrace.run(['session', 'stop'])).code).toBe(0)
    await waitFor('the cloud to end', () => !isAlive(pid))
  })

  test('with a short lease runs an expired driver again, which counts as no failure', async ({ onTestFinished }) => {
    const millrace = await openSandbox()
    onTestFinished(millrace.dispose)
    await millrace.write('mixed.ts', FAILING)
    await millrace.dev(['--lease', '6s'])
    const { code, stdout, stderr } = await millrace.run(
      'run-application -Dyarn.application-attempts=1 -c slow mixed.ts'.split(' '),
    )
    expect(code, stderr).toBe(0)
    const { attempts, jobs } = JSON.parse((await millrace.run(['status', '--json', applicationIdIn(stderr)])).stdout)
    expect([...new Set(attempts.map(({ state }) => state)), ...statesOf(jobs)]).toEqual(['FINISHED', 'good FINISHED'])
    expect([attempts.length > 1, stdout]).toEqual([true, `${jobs[0].id}\n`])
  })
})
