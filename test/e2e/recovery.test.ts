import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, type TestContext, test } from 'vitest'
import { S3Bucket } from '../../lib/platform/aws/s3-bucket.js'
import { isAlive, openSandbox, type Sandbox } from '../support/cli.js'
import { startEmulators } from '../support/emulators.js'
import { waitFor } from '../support/wait-for.js'
import { LAST_LINE } from './recovery/inputs.js'
import { createWorkload, runningWorkers } from './recovery/workload.js'

const TWO_WORKERS = ['-p', '2', '--slots', '1']
const ONE_WORKER = ['-p', '2', '--slots', '2']

async function ownSandbox({ onTestFinished }: TestContext) {
  const sandbox = await openSandbox()
  onTestFinished(() => sandbox.dispose())
  return sandbox
}

describe.concurrent('every result is committed exactly once', { timeout: 300_000 }, () => {
  let shared: Sandbox

  beforeAll(async () => {
    shared = await openSandbox()
    await shared.dev()
  })

  afterAll(() => shared.dispose())

  test('after kill -9 of the worker with the sources, and then of one without', async () => {
    const workload = await createWorkload(shared, 'killed')
    await workload.submit(TWO_WORKERS)
    for (const hasSources of [true, false]) {
      await workload.incrementalCheckpoint()
      const victimOf = (application) => {
        const sources = application.jobs[0].tasks.find(({ vertexId }) => vertexId === 0)
        return sources && runningWorkers(application).find(({ id }) => (id === sources.containerId) === hasSources)
      }
      const before = await workload.until('the first metrics', victimOf)
      process.kill(victimOf(before).processId, 'SIGKILL')
      await workload.until('a new epoch', ({ jobs }) => jobs[0].epoch > before.jobs[0].epoch)
    }
    await workload.progress()

    expect((await workload.finish()).restarts).toBeGreaterThanOrEqual(2)
  })

  test('after a worker is frozen past its lease, and then resumed', async () => {
    const workload = await createWorkload(shared, 'frozen')
    await workload.submit([...TWO_WORKERS, '-Dheartbeat.interval=500ms', '-Dheartbeat.timeout=4s'])
    const [{ id, processId }] = runningWorkers(await workload.incrementalCheckpoint())
    process.kill(processId, 'SIGSTOP')
    await workload.until('the fence', ({ containers }) =>
      containers.some((container) => container.id === id && container.diagnostics?.includes('fenced')),
    )
    await workload.progress()
    expect(isAlive(processId)).toBe(true)
    process.kill(processId, 'SIGCONT')
    await waitFor('the woken worker to leave', () => !isAlive(processId))
    await workload.progress()
    await workload.finish()
  })

  test('after kill -9 of the whole cloud, and a new one on the same home', async (context) => {
    const sandbox = await ownSandbox(context)
    const cloud = await sandbox.dev()
    const workload = await createWorkload(sandbox, 'cloud')
    await workload.submit(TWO_WORKERS)
    const before = await workload.incrementalCheckpoint()
    cloud.child.kill('SIGKILL')
    await waitFor('the workers to die', () => !runningWorkers(before).some(({ processId }) => isAlive(processId)))
    await sandbox.dev()
    await workload.until('a new epoch', ({ jobs }) => jobs[0].epoch > before.jobs[0].epoch)
    await workload.progress()
    await workload.finish()
  })

  test('after a stop at parallelism 2 and a restore at 5, once a job that does not fit was refused', async () => {
    const workload = await createWorkload(shared, 'stopped')
    await workload.submit(TWO_WORKERS)
    await workload.progress()
    const savepoint = await workload.command('stop')

    const refused = await workload.run(['-s', savepoint], ['--without', 'clicks'])
    expect(refused.code).toBe(1)
    expect(refused.stderr).toMatch(/\(uid clicks\/windows\) is not in the job.*--allow-non-restored-state/s)

    await workload.submit(['-p', '5', '--slots', '3', '-s', savepoint])
    await workload.progress()
    expect(await workload.finish()).toMatchObject({ parallelism: 5, checkpoints: { restoredFrom: savepoint } })
  })

  test('through a savepoint and two rescales', async () => {
    const workload = await createWorkload(shared, 'rescaled')
    await workload.submit(ONE_WORKER)
    await workload.progress()
    expect(await workload.command('savepoint')).toMatch(/^s3:\/\/.+\/savepoints\//)
    for (const parallelism of [3, 1]) {
      await workload.command('rescale', '-p', String(parallelism))
      expect((await workload.progress()).jobs[0].parallelism).toBe(parallelism)
    }
    await workload.finish()
  })

  test('after a poison record has failed the job, and a mended one goes on from its checkpoint', async () => {
    const workload = await createWorkload(shared, 'poisoned')
    const backoff = '-Drestart-strategy.exponential-delay'
    const impatient = [`${backoff}.initial-backoff=0`, `${backoff}.attempts-before-reset-backoff=2`]
    await workload.submit([...ONE_WORKER, ...impatient], ['--poison', LAST_LINE])
    await workload.progress()
    const failed = await workload.end()
    expect(failed).toMatchObject({ finalStatus: 'FAILED', runningContainers: 0 })
    expect(failed.jobs[0].rootCause).toMatchObject({
      kind: 'user-code',
      operator: 'taster',
      message: 'Error: This line is poison.',
      record: `'${LAST_LINE}'`,
      location: expect.stringContaining('paced-job.ts:'),
    })

    await workload.submit([...ONE_WORKER, '-s', failed.jobs[0].checkpoints.retainedLocation])
    await workload.finish({ afterFailedJob: true })
  })

  test('after a damaged savepoint has been named, and then repaired', async (context) => {
    const sandbox = await ownSandbox(context)
    let cloud = await sandbox.dev()
    const workload = await createWorkload(sandbox, 'damaged')
    await workload.submit(ONE_WORKER)
    await workload.progress()
    const savepoint = await workload.command('stop')
    const committed = workload.committed()

    /** Flips one bit in the last piece of the part. A second call flips it back. */
    async function flipBit() {
      cloud.child.kill('SIGTERM')
      await cloud.exited
      const emulators = await startEmulators(join(sandbox.home, 'cloud'))
      const bucket = new S3Bucket(emulators.environment)
      let key: string
      for await (const each of bucket.list('savepoints/')) if (each.includes('container')) key = each
      const part = await bucket.get(key)
      await bucket.put(key, part.with(-1, part.at(-1) ^ 1))
      await emulators.stop()
      cloud = await sandbox.dev()
      return key
    }

    const key = await flipBit()
    await workload.submit(['-s', savepoint])
    const [failed] = (await workload.end()).jobs
    expect(failed).toMatchObject({
      state: 'FAILED',
      rootCause: { kind: 'damaged-checkpoint', operator: expect.any(String) },
    })
    expect(failed.rootCause.message).toContain(`${key} fails its checksum`)
    expect(workload.committed()).toEqual(committed)

    await flipBit()
    await workload.submit(['-s', savepoint])
    await workload.finish()
  })
})

// By itself, because successors must start within the lease, and the tests above keep every core busy.
test('every result is committed exactly once through 20 handovers', { timeout: 900_000 }, async (context) => {
  const sandbox = await ownSandbox(context)
  let leaseMs = 5_000
  let cloud = await sandbox.dev(['--lease', String(leaseMs)])
  const workload = await createWorkload(sandbox, 'handovers')
  await workload.submit(ONE_WORKER)
  let [job] = (await workload.status()).jobs
  for (let restartsAllowed = 1; job.handovers < 20; ) {
    const changed = ({ jobs }) => jobs[0].handovers > job.handovers || jobs[0].restarts > restartsAllowed
    job = (await workload.until('a handover', changed)).jobs[0]
    if (job.restarts <= restartsAllowed) continue
    // The machine is too busy for this lease. It gets a longer one before the job gives up, at the cost of a restart.
    cloud.child.kill('SIGTERM')
    await cloud.exited
    leaseMs = Math.round(leaseMs * 1.6)
    cloud = await sandbox.dev(['--lease', String(leaseMs)])
    restartsAllowed = (await workload.status()).jobs[0].restarts + 1
  }
  const sources = (await workload.finish()).operators.filter(({ kind }) => kind === 'source')

  expect(sources.map(({ recordsOut }) => recordsOut)).toEqual([6_000, 6_000])
})
