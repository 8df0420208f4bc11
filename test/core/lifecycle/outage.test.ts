import { expect, test } from 'vitest'
import { jobViewOf } from '../../../lib/control/jobs/job-views.js'
import { jobFailureFindings } from '../../../lib/core/diagnosis/failures.js'
import { liveContainers } from '../../../lib/core/lifecycle/container.js'
import { copyGraph } from './copy-graph.js'
import { Transcript } from './transcript.js'

const DAY_MS = 86_400_000
const down = { kind: 'user-code', message: 'ECONNREFUSED', operator: 'write', record: '7', outside: 'down' }
const poison = { kind: 'user-code', message: 'boom', operator: 'read', record: '7' }

const checkpointed = (settings = {}) => new Transcript(settings).start().tick(10_000).acknowledge(1)

/** Strikes until the job gives up, or `limit` times. Gives how often it restarted. */
function restartsUnder(t, limit, strike) {
  let count = 0
  for (; count < limit && strike(count).job.state === 'RESTARTING'; count++) t.restart()
  return count
}

function why(t) {
  const { application, job, nowMs } = t
  const definition = { graph: copyGraph, program: { settings: {} } }
  const view = jobViewOf('bucket', { application, job, definition, leases: [], nowMs })
  return jobFailureFindings(view, { kind: 'per-job', containers: [] }, nowMs)[0]
}

test('a job waits out a day, a minute at a time, and then goes on as if nothing had happened', () => {
  const t = checkpointed()
  const delays = []
  while (t.nowMs < DAY_MS) delays.push(t.fail(t.worker, down).restart())
  expect(Math.max(...delays)).toBeLessThanOrEqual(60_000)
  expect(Math.min(...delays.slice(11))).toBeGreaterThanOrEqual(54_000)
  expect(JSON.stringify(t.application).length).toBeLessThan(12_000)
  t.tick(t.nowMs + 10_000).acknowledge(t.worker)
  expect(why(t)).toMatchObject({ code: 'restart', severity: 'info' })
  expect(t.fail(t.worker, down).restart()).toBeLessThanOrEqual(1000)
})

test('a long wait holds no worker, and why says what it waits for', () => {
  const t = checkpointed({ 'restart-strategy.exponential-delay.jitter-factor': '0' })
  restartsUnder(t, 20, () => t.fail(t.worker, down))
  const last = t.worker
  t.fail(last, down).exit(last)
  expect(liveContainers(t.application)).toEqual([])
  expect(why(t)).toMatchObject({ code: 'outage', nextStep: expect.stringContaining('goes on by itself') })
  expect(why(t).summary).toMatch(
    /began 11 min 5\d s ago. It has failed 21 times, and tries again in 1 min 0 s. ECONNREFUSED/,
  )
  expect(liveContainers(t.tick(t.job.restartAtMs - 2000).application)).toEqual([])
  expect(liveContainers(t.tick(t.job.restartAtMs - 1000).application)).toHaveLength(1)
})

test.each([
  ['a worker that cannot reach S3', (t) => t.fail(t.worker, { kind: 'infrastructure', message: 'No answer.' })],
  ['workers that fall silent', (t) => t.revoke(t.worker)],
  ['a sink that fails at any record', (t, n) => t.fail(t.worker, { ...down, outside: 'refusing', record: `${n}` })],
])('so is an outage: %s', (_, strike) => {
  const t = checkpointed()
  expect(restartsUnder(t, 40, (n) => strike(t, n))).toBe(40)
})

test('so are launches that keep failing', () => {
  const t = checkpointed().revoke(1)
  for (let container = 2; container < 40; container++) t.die(container).tick(t.job.failedLaunches.retryAtMs + 1000)
  expect(t.settle().job.state).toBe('RUNNING')
})

test.each([
  ['a poison record', (t) => t.fail(t.worker, poison), 10],
  ['a record that the sink keeps refusing', (t) => t.fail(t.worker, { ...down, outside: 'refusing' }), 11],
  ['a worker that keeps crashing', (t) => t.die(t.worker), 10],
])('%s still ends the job', (_, strike, restarts) => {
  const t = checkpointed()
  expect(restartsUnder(t, 40, () => strike(t))).toBe(restarts)
})

test.each([
  ['carry it along, and the job ends', 'call', 11],
  ['have passed it, and the job goes on', 'another', 40],
])('between two failures on one record, checkpoints %s', (_, name, restarts) => {
  const timedOut = { kind: 'user-code', message: 'No result.', operator: 'call', record: '7', outside: 'refusing' }
  const inFlight = [{ uid: name, name, place: '', records: 1 }]
  const t = checkpointed()
  const strike = () =>
    t
      .tick(t.nowMs + 10_000)
      .acknowledge(t.worker, { inFlight })
      .fail(t.worker, timedOut)
  expect(restartsUnder(t, 40, strike)).toBe(restarts)
})

test('an outage uses up none of the restarts that a bug is allowed, and the record is shown', () => {
  const t = checkpointed()
  expect(restartsUnder(t, 99, (n) => t.fail(t.worker, n < 30 ? down : poison))).toBe(40)
  expect(why(t)).toMatchObject({ code: 'job-failed', summary: expect.stringContaining('on the record 7') })
})

test.each([
  ['has never checkpointed', () => new Transcript().start(), 2],
  ['names a strategy', () => checkpointed({ 'restart-strategy': 'exponential-delay' }), 10],
  ['names a limit', () => checkpointed({ 'restart-strategy.exponential-delay.attempts-before-reset-backoff': '4' }), 4],
])('a job that %s gives up', (_, begin, restarts) => {
  const t = begin()
  expect(restartsUnder(t, 40, () => t.fail(t.worker, down))).toBe(restarts)
})

test('a limit that the first release stored holds in an outage too', () => {
  const t = checkpointed({ 'restart-strategy.exponential-delay.attempts-before-reset-backoff': '4' })
  delete t.job.restartStrategy.isLimited
  expect(restartsUnder(t, 40, () => t.fail(t.worker, down))).toBe(4)
})

test('a stop does not wait for an outage to end, and says what to do', () => {
  const t = checkpointed()
  restartsUnder(t, 6, () => t.fail(t.worker, down))
  t.fail(t.worker, down).operate({ kind: 'stop', drain: false })
  t.restart()
  expect(t.fail(t.worker, down).job).toMatchObject({
    state: 'RESTARTING',
    operations: [{ state: 'FAILED', failure: expect.stringMatching(/outage.*cancel the job/) }],
  })
})
