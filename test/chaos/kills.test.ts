// Prerequisites: signals
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { seeded } from '../e2e/recovery/inputs.js'
import { createWorkload, runningWorkers } from '../e2e/recovery/workload.js'
import { createSandbox, isAlive } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

const KILLS = Number(process.env.MILLRACE_CHAOS_KILLS ?? 100)
const SEED = Number(process.env.MILLRACE_CHAOS_SEED ?? 1)
/** The runs share the kills. With a cache of a few entries, all state goes through files, and far more slowly. */
const RUNS = [
  { cache: 'the default cache', kills: Math.floor(KILLS / 2), rate: 200, flags: [] },
  { cache: 'a cache of a few entries', kills: Math.ceil(KILLS / 2), rate: 40, flags: ['-Dstate.cache.size=1k'] },
]
const LEASE = ['--lease', '12s']
const SETTINGS = [
  'execution.buffer-timeout.interval=100ms',
  'heartbeat.interval=500ms',
  'heartbeat.timeout=3s',
  'restart-strategy.type=fixed-delay',
  'restart-strategy.fixed-delay.delay=0',
  `restart-strategy.fixed-delay.attempts=${KILLS * 10}`,
].map((setting) => `-D${setting}`)

/** False if the process had already gone. */
function signal(pid: number, name: NodeJS.Signals) {
  try {
    return isAlive(pid) && process.kill(pid, name)
  } catch (error) {
    if (error.code === 'ESRCH') return false
    throw error
  }
}

const TITLE = `$kills random kills lose and double nothing, with $cache (seed ${SEED})`

test.for(RUNS)(TITLE, { timeout: 120_000 + KILLS * 15_000 }, async ({ cache, kills, rate, flags }) => {
  const settings = [...SETTINGS, ...flags]
  const random = seeded(SEED)
  const sandbox = await createSandbox()
  let cloud = await sandbox.dev(LEASE)
  const workload = await createWorkload(sandbox, 'chaos', { records: (kills + 10) * 10 * rate, rate, seed: SEED })
  await workload.submit(['-p', '3', '--slots', '2', ...settings])
  const tally = { worker: 0, cloud: 0, freeze: 0, stop: 0 }

  async function killCloud() {
    const workers = await sandbox.workers()
    cloud.child.kill('SIGKILL')
    await cloud.exited
    await waitFor('the workers to die', () => !workers.some(({ pid }) => isAlive(pid)))
    cloud = await sandbox.dev(LEASE)
    tally.cloud++
  }

  /** Any invocation will do: one that is starting, restoring, running or waiting to take over. */
  async function killWorker() {
    const workers = await sandbox.workers()
    if (workers.length > 0 && signal(workers[random(workers.length)].pid, 'SIGKILL')) tally.worker++
  }

  async function freezeWorker() {
    const workers = runningWorkers(await workload.progress())
    const { id, processId } = workers[random(workers.length)]
    if (!signal(processId, 'SIGSTOP')) return
    await workload.until('the fence', (application) => !runningWorkers(application).some((each) => each.id === id))
    await sleep(random(2_000))
    signal(processId, 'SIGCONT')
    tally.freeze++
  }

  async function stopAndRestore() {
    const savepoint = await workload.command('stop')
    await workload.submit(['-p', String(2 + random(4)), '--slots', String(2 + random(2)), '-s', savepoint, ...settings])
    tally.stop++
  }

  while (tally.worker + tally.cloud < kills) {
    // One kill in three comes while the job is still recovering from the last.
    await [async () => undefined, workload.progress, workload.incrementalCheckpoint][random(3)]()
    await sleep(random(1_200))
    const choice = random(100)
    await (choice < 78 ? killWorker : choice < 88 ? killCloud : choice < 96 ? freezeWorker : stopAndRestore)()
  }
  await workload.progress()
  await workload.finish()

  console.log(`Seed ${SEED}, with ${cache}:`, tally)
  await waitFor('every worker to leave', async () => (await sandbox.workers()).length === 0)
  expect(await workload.status()).toMatchObject({ runningContainers: 0, allocatedMemoryMb: 0 })
})
