import { elements, sideOutput, windows } from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'
import { observe, shards, troubleIn } from '../core/diagnosis/observed-job.js'

const NOON = Date.UTC(2026, 0, 1, 12)

function count(env, source, options = {}) {
  const timed = env
    .from(source)
    .withEventTime({ timestampMs: Number, ...options })
    .name('clicks')
  timed
    .keyBy(() => 'all')
    .window(windows.tumbling('10s'))
    .count()
    .name('visits')
    .print()
  return timed
}

const valuesOf = ({ printed }) => printed.map((line) => JSON.parse(line).value)

test('subtasks with no shard to read never hold the watermark back', async () => {
  const { source, send } = shards('only')
  const job = await observe((env) => count(env, source), { parallelism: 4 })
  send('only', NOON, NOON + 1, NOON + 10_000)
  await job.pass(1000)
  expect(valuesOf(job.cluster)).toEqual([2])
})

test.each([1, 3])('the idle partition that holds the watermark is named, at parallelism %i', async (parallelism) => {
  const { source, send } = shards('p0', 'p1', 'p2')
  const job = await observe((env) => count(env, source), { parallelism })
  send('p1', NOON + 1001)
  await job.pass(25_000, (ms) => [send('p0', NOON + ms), send('p2', NOON + ms)])
  expect(job.cluster.printed).toEqual([])
  const [finding, ...others] = troubleIn(job.diagnose())
  expect(others).toEqual([])
  expect(finding.summary).toMatch(
    /^Split "p1" of "clicks".* silent for 2\d\.\d s and holds the watermark at 2026-01-01T12:00:01Z/,
  )
  expect(finding.summary).toContain('3 windows of "visits" wait on it; the earliest ends at 2026-01-01T12:00:10Z.')
  expect(finding.nextStep).toContain('idleAfter')
})

test('when every input is quiet, the pending windows are shown, with the way out', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe((env) => count(env, source, { idleAfter: '1s' }))
  send('a', NOON + 1)
  await job.pass(20_000)
  expect(troubleIn(job.diagnose())).toMatchObject([
    {
      code: 'input-quiet',
      summary: expect.stringContaining('1 window of "visits" waits on it; it ends at 2026-01-01T12:00:10Z.'),
      nextStep: expect.stringContaining('advanceAfter'),
    },
  ])
})

test('when every input is quiet, advanceAfter moves event time at the pace of the wall clock', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe((env) => count(env, source, { advanceAfter: '2s' }), { parallelism: 2 })
  send('a', NOON, NOON + 3000)
  await job.pass(6000)
  expect(valuesOf(job.cluster)).toEqual([])
  await job.pass(2000)
  expect(valuesOf(job.cluster)).toEqual([2])
})

test('the end of bounded input fires the windows that are still open', async () => {
  expect(valuesOf(await runJob((env) => count(env, elements([NOON, NOON + 1]))))).toEqual([2])
})

test('timestamps in seconds are called out, in a warning and in the diagnosis', async () => {
  const { source, send } = shards('a')
  const job = await observe((env) => count(env, source))
  send('a', NOON / 1000)
  await job.pass(1000)
  expect(job.cluster.warnings).toEqual([expect.stringContaining('looks like seconds (2026-01-01)')])
  expect(troubleIn(job.diagnose())).toMatchObject([{ code: 'timestamps-in-seconds' }])
})

test('maxAhead sets a far-future record aside, and the rest go on being counted', async () => {
  const { source, send } = shards('a')
  const futureOutput = sideOutput('future')
  const job = await observe((env) => {
    count(env, source, { maxAhead: '1h', futureOutput })
      .sideOutput(futureOutput)
      .map((value) => ({ value }))
      .print()
  })
  send('a', NOON, NOON * 1000)
  await job.pass(1000)
  send('a', NOON + 1, NOON + 10_000)
  await job.pass(1000)
  expect(valuesOf(job.cluster)).toEqual([NOON * 1000, 2])
  expect(job.diagnose().findings[1].summary).toContain('set aside 1 record')
})

test('without maxAhead, the records that a far-future one made late are counted and put down to it', async () => {
  const { source, send } = shards('a')
  const job = await observe((env) => count(env, source))
  send('a', NOON * 1000)
  await job.pass(1000)
  send('a', NOON, NOON + 1, NOON + 2)
  await job.pass(1000)
  expect(troubleIn(job.diagnose())).toMatchObject([
    {
      summary: expect.stringMatching(/"visits" has dropped 3 late records .* dated in the future/),
      nextStep: expect.stringContaining('maxAhead'),
    },
  ])
})
