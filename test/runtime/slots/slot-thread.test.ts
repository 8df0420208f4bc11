import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { waitFor } from '../../support/wait-for.js'
import { createCluster } from '../cluster.js'

const inJobs = expect.stringMatching(/jobs\.ts:\d+:\d+$/)

test.each([
  ['throw', { message: 'Error: bad record', operator: 'act', location: inJobs }],
  ['throw later', { message: 'Uncaught exception: Error: bad timer', location: inJobs }],
  ['reject', { message: 'Unhandled promise rejection: Error: bad promise', location: inJobs }],
  ['exit', { message: expect.stringContaining('called process.exit(3)'), location: inJobs }],
  ['hoard', { message: expect.stringContaining("ran out of memory: a slot's heap is limited to 64 MB") }],
])('"%s" fails that job alone, and its last output is in the log by then', async (act, failure) => {
  const { services, launch, deployment } = createCluster()
  const worker = launch('a', { slots: 2, memoryMb: 128 })
  const neighbour = deployment('idle', ['a/0'])
  const job = deployment('acting', ['a/1'], {}, ['--act', act])
  await worker.direct([neighbour, job])

  expect((await worker.until(job, { state: 'failed' })).failure).toMatchObject({ kind: 'user-code', ...failure })
  expect(services.lines('stdout')).toContain('before')
  expect(services.lines('stderr')).toEqual(['no line break'])
  await worker.direct([{ ...neighbour, checkpoint: { id: 1, purpose: 'periodic' } }])
  await worker.until(neighbour, (report) => report.acknowledged)
})

test('a heap that stays nearly full is warned of once', async () => {
  const { services, launch, deployment } = createCluster()
  const worker = launch('a', { slots: 2, memoryMb: 128 })
  await worker.direct([deployment('acting', ['a/0'], {}, ['--act', 'fill'])])
  await waitFor('the warning', () => services.lines('warning').length > 0)
  const renewals = services.renewals.length
  await waitFor('more renewals', () => services.renewals.length > renewals + 3)
  expect(services.lines('warning')).toEqual([expect.stringMatching(/^The heap of slot 1 is \d+% full .* of 32\.0 MB/)])
})

test('an endless loop stops no heartbeat, and its slot serves the next job', async () => {
  const { services, launch, deployment, logged } = createCluster()
  const worker = launch('a')
  await worker.direct([deployment('acting', ['a/0'], {}, ['--act', 'spin'])])
  await logged('stdout', 'before')
  const renewals = services.renewals.length
  await waitFor('more renewals', () => services.renewals.length > renewals + 2)

  await worker.direct([deployment('idle', ['a/0'])])
  await logged('stdout', 'wrote')
})

test('a blocking system call holds up neither the slot nor the worker', async () => {
  const { services, launch, deployment, logged } = createCluster()
  const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'))
  vi.stubEnv('RELEASE_FILE', join(folder, 'release'))
  onTestFinished(async () => {
    writeFileSync(join(folder, 'release'), '')
    await waitFor('the call to return', () => !existsSync(join(folder, 'release')))
    rmSync(folder, { recursive: true })
    vi.unstubAllEnvs()
  })
  const worker = launch('a')
  await worker.direct([deployment('acting', ['a/0'], {}, ['--act', 'block'])])
  await logged('stdout', 'before')
  await worker.direct([deployment('idle', ['a/0'])])
  await logged('stdout', 'wrote')
  await worker.stop()

  expect(services.lines('warning')).toEqual([expect.stringContaining('in the middle of a blocking call')])
})

test('each epoch gets a fresh thread, and the bundle is fetched once', async () => {
  const { services, launch, deployment } = createCluster()
  const worker = launch('a')
  const runs = () => services.lines('stdout').filter((line) => line.startsWith('run'))
  for (const epoch of [1, 2]) {
    await worker.direct([deployment('acting', ['a/0'], { epoch }, ['--act', 'count'])])
    await waitFor('the run', () => runs().length === epoch)
  }

  expect(runs()).toEqual(['run 1', 'run 1'])
  expect(services.objects.gets).toHaveLength(1)
})

test('a flood of console output is cut, with a warning', async () => {
  const { services, launch, deployment } = createCluster()
  const worker = launch('a')
  const job = deployment('acting', ['a/0'], {}, ['--act', 'chatter'])
  await worker.direct([job])
  await worker.until(job, { state: 'failed' })

  expect(services.lines('stdout').length).toBeGreaterThan(10_000)
  expect(services.lines('stdout').length).toBeLessThan(100_000)
  expect(services.lines('warning')[0]).toContain('Console output beyond 64 KB a second is dropped')
})

test('a builder that is not deterministic is refused', async () => {
  const { launch, deployment } = createCluster()
  const worker = launch('a')
  const job = deployment('random', ['a/0'])
  await worker.direct([job])

  expect((await worker.until(job, { state: 'failed' })).failure).toMatchObject({
    kind: 'input',
    message: expect.stringMatching(/built a different graph.*must be deterministic/),
  })
})

test.each([
  ['is missing', (stored, key) => stored.delete(key)],
  ['does not match its hash', (stored, key) => stored.set(key, stored.get(key).slice(0, -1))],
])('a bundle that %s is not run', async (problem, damage) => {
  const { services, launch, deployment } = createCluster()
  const [key] = services.objects.keys('bundles/')
  damage(services.objects.stored, key)
  const worker = launch('a')
  const job = deployment('idle', ['a/0'])
  await worker.direct([job])

  expect((await worker.until(job, { state: 'failed' })).failure.message).toContain(`${key} ${problem}`)
})

test('a slot is never given to two jobs', async () => {
  const { launch, deployment } = createCluster()
  const worker = launch('a')
  const [first, second] = [deployment('idle', ['a/0']), deployment('totals', ['a/0'])]
  await worker.direct([first, second])

  expect((await worker.until(second, { state: 'failed' })).failure.message).toBe('Slot 0 of this worker is in use.')
  await worker.until(first, { state: 'running' })
})
