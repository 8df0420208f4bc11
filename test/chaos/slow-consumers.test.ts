import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { seeded } from '../e2e/recovery/inputs.js'
import { createSlowWorkload } from '../e2e/slow-workload.js'
import { createSandbox, isAlive } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

const SEED = Number(process.env.MILLRACE_CHAOS_SEED ?? 1)
const SETTINGS = [
  'heartbeat.interval=500ms',
  'heartbeat.timeout=4s',
  'restart-strategy.type=fixed-delay',
  'restart-strategy.fixed-delay.delay=0',
  'restart-strategy.fixed-delay.attempts=100',
].map((setting) => `-D${setting}`)

// Each is fast at first, so that its buffers hold many hours of work when it slows to a record a second.
test.each(['call', 'sink', 'map'])(
  `a slow %s goes through handovers, kills, a rescale and a stop, and loses and doubles nothing (seed ${SEED})`,
  { timeout: 600_000 },
  async (consumer) => {
    const random = seeded(SEED)
    const sandbox = await createSandbox()
    const { endpoint } = await sandbox.dev(['--lease', '60s'])
    const workload = await createSlowWorkload(sandbox, endpoint, { consumer, count: 600_000, fastUntil: 100_000 })
    const job = async () => (await workload.status()).jobs[0]

    await workload.submit('-p', '2', '--slots', '1', ...SETTINGS)
    await workload.progress()
    await waitFor('a handover', async () => (await job()).handovers > 0 || sleep(1000), 120_000)
    expect((await job()).restarts).toBe(0)

    for (let kills = 0; kills < 2; kills++) {
      await workload.progress()
      await sleep(random(3000))
      const workers = (await sandbox.workers()).filter(({ pid }) => isAlive(pid))
      process.kill(workers[random(workers.length)].pid, 'SIGKILL')
    }
    await workload.progress()
    await workload.command('rescale', '-p', '3')
    await workload.progress()
    await workload.submit('-p', '2', '--slots', '2', '-s', await workload.command('stop'), ...SETTINGS)
    await workload.progress()
    expect(workload.committed().length).toBeLessThan(110_000)
    await workload.finish()
  },
)
