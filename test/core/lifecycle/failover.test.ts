import { describe, expect, test } from 'vitest'
import type { Failure } from '../../../lib/core/protocol/failure.js'
import { Transcript } from './transcript.js'

const TWO = { 'parallelism.default': '2' }
const bug: Failure = { kind: 'user-code', message: 'boom', operator: 'read', location: 'job.ts:3:9' }

/** Fails the job until it gives up or has failed `limit` times, and gives the delay before each restart. */
function delaysOf(t: Transcript, limit: number, between = () => {}) {
  const delays: number[] = []
  while (delays.length < limit && t.fail(t.worker, bug).job.state === 'RESTARTING') {
    delays.push(t.restart())
    between()
  }
  return delays
}

test('an expired lease brings a replacement, and the survivor is used again', () => {
  const t = new Transcript(TWO).start().tick(10_000).acknowledge(1).acknowledge(2)
  t.read()
  t.tick(19_000, { 2: { heldUntilMs: 18_000 } })
    .revoke(2)
    .register(3)
    .tick(20_000)
  expect(t.report(1, 'runs', {}).report(3, 'runs', {}).read()).toMatchInlineSnapshot(`
    "
    tick at 19000 → RUNNING/RUNNING
        expire c2
    c2 is revoked → RUNNING/RESTARTING
        release c2
        launch c3
        direct c1: idle
        timeline: container-lost, job-restarting, container-launched
    c3 registers → RUNNING/RESTARTING
        timeline: slots-registered
    tick at 20000 → RUNNING/RESTARTING
        direct c1: run epoch 2, from 1
        direct c3: run epoch 2, from 1
        timeline: slots-offered, tasks-deployed
    c1 runs → RUNNING/RESTARTING
    c3 runs → RUNNING/RUNNING
        prune-checkpoints
        timeline: job-running
    "
  `)
})

test('an acknowledgement from an earlier epoch completes nothing', () => {
  const t = new Transcript().start().fail(1, bug).tick(1000).settle().tick(11_000)
  expect(t.acknowledge(1, { epoch: 1 }).job.checkpoints.completed).toBe(0)
  expect(t.acknowledge(1, { epoch: 2 }).job.checkpoints.completed).toBe(1)
})

test('a checkpoint that times out restarts the job, and names whom it waited for', () => {
  const t = new Transcript({ ...TWO, 'execution.checkpointing.timeout': '5s' }).start().tick(10_000).acknowledge(1)
  expect(t.tick(15_000).job).toMatchObject({ state: 'RESTARTING', checkpoints: { failed: 1 } })
  expect(t.job.failures[0]?.message).toMatch(/Checkpoint 1 did not complete within 5 s.*_000002\.$/)
})

test('only the latest checkpoints are remembered', () => {
  const t = new Transcript().start()
  for (let id = 1; id <= 12; id++) t.tick(id * 10_000).acknowledge(1)
  expect(t.job.checkpoints.history).toHaveLength(10)
})

test('the root cause takes the place of an echo that came first', () => {
  const t = new Transcript({ ...TWO, 'restart-strategy': 'none' }).start()
  t.fail(1, { kind: 'infrastructure', message: 'A peer went away.' }).fail(2, bug)
  expect(t.job).toMatchObject({ state: 'FAILING', failures: [bug] })
})

test.each(['input', 'damaged-checkpoint'] as const)('a failure of kind %s is never retried', (kind) => {
  expect(new Transcript().start().fail(1, { kind, message: 'no' }).job).toMatchObject({ state: 'FAILING', restarts: 0 })
})

test('launches that keep failing back off, and then fail the job', () => {
  const t = new Transcript().tick(0).answer()
  const launchedAtMs = []
  for (let container = 1; t.job.state === 'CREATED'; container++) {
    launchedAtMs.push(t.nowMs)
    t.die(container).tick(t.job.failedLaunches?.retryAtMs ?? 0)
  }
  expect(launchedAtMs).toEqual([0, 0, 2000, 6000, 14_000, 30_000])
  expect(t.job).toMatchObject({ state: 'FAILED', verdict: '6 launches in a row have failed.' })
})

test('a container that never registers is revoked and replaced', () => {
  const t = new Transcript().tick(0).answer()
  t.read()
  expect(t.tick(60_000).revoke(1).read()).toMatchInlineSnapshot(`
    "
    tick at 60000 → ACCEPTED/CREATED
        expire c1
    c1 is revoked → ACCEPTED/CREATED
        release c1
        launch c2
        timeline: container-lost, container-launched
    "
  `)
})

describe('restart strategies', () => {
  test('by default a plain bug shows after three failures', () => {
    const t = new Transcript().start()
    expect(delaysOf(t, 99)).toHaveLength(2)
    expect(t.job.verdict).toBe('It failed this way 3 times before its first checkpoint.')
  })

  test('a poison record ends the job, though checkpoints without progress go on', () => {
    const t = new Transcript({
      'restart-strategy.exponential-delay.jitter-factor': '0',
      'restart-strategy.exponential-delay.max-backoff': '10s',
    })
    t.start().tick(10_000).acknowledge(1)
    const delays = delaysOf(t, 99, () => t.tick(t.nowMs + 10_000).acknowledge(t.worker, { sourceRecords: 0 }))
    expect(delays).toEqual([1000, 1500, 2250, 3375, 5063, 7594, 10_000, 10_000, 10_000, 10_000])
    expect(t.exit(t.application.containers.length).storeManifest().application.state).toBe('FAILED')
    expect(t.job.failures).toHaveLength(8)
  })

  test('failures with progress between them never exhaust the default', () => {
    const t = new Transcript().start()
    const delays = delaysOf(t, 50, () => t.tick(t.nowMs + 10_000).acknowledge(1))
    expect(delays.filter((delayMs) => delayMs >= 900 && delayMs <= 1000)).toHaveLength(50)
  })

  test('nor do failures of an idle job that are hours apart', () => {
    const t = new Transcript({ 'restart-strategy': 'exponential-delay' }).start()
    expect(delaysOf(t, 50, () => t.tick(t.nowMs + 7_200_000))).toHaveLength(50)
  })

  test('fixed-delay allows its attempts and no more', () => {
    const settings = { 'restart-strategy.fixed-delay.attempts': '4', 'restart-strategy.fixed-delay.delay': '3s' }
    expect(delaysOf(new Transcript({ 'restart-strategy': 'fixed-delay', ...settings }).start(), 99)).toEqual([
      3000, 3000, 3000, 3000,
    ])
  })

  test('failure-rate counts only within its interval', () => {
    const t = new Transcript({ 'restart-strategy': 'failure-rate' }).start()
    expect(delaysOf(t, 5, () => t.tick(t.nowMs + 60_000))).toHaveLength(5)
    expect(delaysOf(t, 5)).toHaveLength(1)
  })
})
