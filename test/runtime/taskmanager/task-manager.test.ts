import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { deadlineMarginMs } from '../../../lib/runtime/container/container.js'
import { waitFor } from '../../support/wait-for.js'
import { createCluster, HERE } from '../cluster.js'

const periodic = (id: number) => ({ id, purpose: 'periodic' }) as const

test('it registers its slots, renews its lease, and reports its exit by both routes', async () => {
  const { services, launch } = createCluster()
  const worker = launch('a', { slots: 2 })
  await waitFor('two renewals', () => services.renewals.length >= 2)
  await worker.stop()

  expect(services.reports).toMatchObject([
    { containerId: 'a', slots: 2, directiveRevision: 0, processId: process.pid, deployments: [] },
    { directiveRevision: 1, exit: { reason: 'stopped' } },
  ])
  expect(services.renewals.at(-1)).toEqual(services.reports[1])
})

test('a second invocation for the same container returns without a word, and reads no message', async () => {
  const { services, launch } = createCluster()
  services.holders.set('a', 'another invocation')
  const receive = vi.spyOn(services.inboxes, 'receive')
  await launch('a').returned

  expect(services.reports).toEqual([])
  expect(receive).not.toHaveBeenCalled()
})

test('it stops by itself ahead of the deadline', async () => {
  const worker = createCluster().launch('a', { remainingMs: 700 })
  await worker.returned

  const { exit, startedAtMs, deadlineMs } = worker.latest()
  expect([exit, deadlineMs - startedAtMs]).toEqual([{ reason: 'deadline' }, 200])
  expect([5_000, 30_000, 900_000].map(deadlineMarginMs)).toEqual([500, 3_000, 10_000])
})

test('a directive that comes late or twice changes nothing', async () => {
  const { services, launch, deployment, logged } = createCluster()
  const worker = launch('a')
  const job = deployment('idle', ['a/0'])
  await worker.direct([])
  await worker.direct([job])
  await logged('stdout', 'wrote')
  for (const { message } of services.sent.toReversed()) await services.inboxes.send('a', message)
  await worker.direct([{ ...job, checkpoint: periodic(1) }])
  await worker.until(job, (report) => report.acknowledged)
  await worker.stop()

  expect(services.lines('stdout')).toEqual(['wrote', 'flushed 1', 'closed'])
})

test('a prepared job starts nothing until it is told to run', async () => {
  const { services, launch, deployment, logged } = createCluster()
  const worker = launch('a')
  const job = deployment('idle', ['a/0'])
  await worker.direct([{ ...job, phase: 'prepare' }])
  expect(await worker.until(job, { state: 'prepared' })).toMatchObject({ tasks: [] })
  expect(services.logged).toEqual([])

  await worker.direct([job])
  await logged('stdout', 'wrote')
})

test('the completed checkpoint is committed before the next one is triggered', async () => {
  const { services, launch, deployment, logged } = createCluster()
  const worker = launch('a')
  const job = deployment('idle', ['a/0'])
  await worker.direct([job])
  await logged('stdout', 'wrote')
  await worker.direct([{ ...job, checkpoint: periodic(1) }])
  expect((await worker.until(job, (report) => report.acknowledged)).acknowledged.sourceRecords).toBe(1)
  await worker.direct([{ ...job, completedCheckpointId: 1, checkpoint: periodic(2) }])
  const report = await worker.until(job, ({ acknowledged }) => acknowledged.checkpointId === 2)
  await worker.stop()

  expect(report.committedCheckpointId).toBe(1)
  expect(services.lines('stdout')).toEqual(['wrote', 'flushed 1', 'committed 1', 'flushed 2', 'closed'])
})

test('a worker that wakes after its lease was revoked commits nothing', async () => {
  const { services, launch, deployment } = createCluster()
  // No heartbeat comes first, so only the check before the commit can save it.
  const worker = launch('a', { heartbeatIntervalMs: 600_000, heartbeatTimeoutMs: 1_200_000 })
  const job = deployment('idle', ['a/0'], { checkpoint: periodic(1) })
  await worker.direct([job])
  await worker.until(job, (report) => report.acknowledged)
  services.revoked.add('a')
  vi.setSystemTime(Date.now() + 1_200_000)
  onTestFinished(() => vi.useRealTimers())
  await worker.direct([{ ...job, completedCheckpointId: 1 }])
  await worker.returned

  expect(worker.latest().exit).toEqual({ reason: 'error', message: 'The worker is fenced. Its lease was revoked.' })
  expect(worker.latest().deployments[0].committedCheckpointId).toBeUndefined()
  expect(services.lines('stdout')).not.toContain('committed 1')
})

test('a refused renewal ends even a thread that never yields', async () => {
  const { services, launch, deployment, logged } = createCluster()
  const worker = launch('a')
  await worker.direct([deployment('acting', ['a/0'], {}, ['--act', 'spin'])])
  await logged('stdout', 'before')
  services.revoked.add('a')
  await worker.returned

  expect(worker.latest().exit.message).toContain('fenced')
})

test('an inbox that stays out of reach ends the worker with the cause', async () => {
  const { services, launch } = createCluster()
  vi.spyOn(services.inboxes, 'receive').mockRejectedValue(new Error('AccessDenied'))
  const worker = launch('a', { heartbeatTimeoutMs: 300 })
  await worker.returned

  expect(worker.latest().exit).toEqual({ reason: 'error', message: 'The worker cannot read its inbox: AccessDenied' })
})

test('messages of a later release are refused', async () => {
  const { services, launch } = createCluster()
  await expect(launch('a', { version: 2 }).returned).rejects.toThrow('was given version 2')
  const worker = launch('b')
  await services.inboxes.send('b', { version: 2 })
  await worker.returned

  expect(worker.latest().exit.message).toContain('was sent version 2')
})

test('it works in the folder of its job, and leaves the process as it found it', async () => {
  const { launch, deployment, logged } = createCluster()
  const temporary = mkdtempSync(join(tmpdir(), 'millrace-test-'))
  vi.stubEnv('TMPDIR', temporary)
  onTestFinished(() => {
    vi.unstubAllEnvs()
    rmSync(temporary, { recursive: true })
  })
  const traces = () => ({
    cwd: process.cwd(),
    files: readdirSync(temporary),
    threads: process.report.getReport().workers.length,
    listeners: process.eventNames().map((name) => process.listenerCount(name)),
  })
  const before = traces()
  const worker = launch('a', { slots: 2 })
  await worker.direct([deployment('acting', ['a/0'], {}, ['--act', 'read'])])
  await logged('stdout', `true ${HERE}`)
  expect(traces()).toMatchObject({ cwd: HERE, files: [expect.any(String)], threads: 2 })
  await worker.stop()

  expect(traces()).toEqual(before)
})
