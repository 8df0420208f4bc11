import fc from 'fast-check'
import { watermarks, windows } from 'millrace'
import { expect, test } from 'vitest'
import { clusterOf } from '../../stream/engine/cluster.js'
import { observe, shards, troubleIn } from './observed-job.js'

const counting =
  (source, options = {}, assigner = windows.tumbling('10s')) =>
  (env) =>
    env
      .from(source)
      .withEventTime({ timestampMs: Number, ...options })
      .keyBy((ms) => ms % 2)
      .window(assigner)
      .count()
      .print()

test('a pause that is shorter than what is left of the window is no alarm', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe(counting(source, {}, windows.tumbling('1h')))
  send('a', 1000)
  await job.pass(60_000)
  expect(job.diagnose().findings).toMatchObject([{ code: 'healthy' }])
})

test('a silent split that idleAfter will release is no alarm', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe(counting(source, { idleAfter: '1m' }))
  await job.pass(30_000, (ms) => send('a', ms))
  expect(job.diagnose()).toMatchObject({ healthy: true, findings: [{}, { code: 'watermark-held' }] })
  await job.pass(40_000, (ms) => send('a', ms))
  expect(job.diagnose().findings).toMatchObject([{ code: 'healthy' }])
})

test('a split that speaks but lags is told apart from a silent one', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe(counting(source))
  await job.pass(20_000, (ms) => [send('a', 3_600_000 + ms), send('b', ms)])
  await job.pass(500)
  expect(job.diagnose().findings[1]).toMatchObject({
    code: 'watermark-behind',
    summary: expect.stringContaining('"b"'),
  })
})

test('records that flow with no watermark are noticed', async () => {
  const { source, send } = shards('a')
  const job = await observe(counting(source, { watermarks: watermarks.none() }))
  await job.pass(40_000, (ms) => send('a', ms))
  expect(troubleIn(job.diagnose())).toMatchObject([{ code: 'no-watermark' }])
})

test('late records are an alarm only while they are being dropped', async () => {
  const { source, send } = shards('a')
  const job = await observe(counting(source))
  await job.pass(20_000, (ms) => send('a', 100_000 + ms, 1))
  expect(troubleIn(job.diagnose())).toMatchObject([{ code: 'late-records' }])
  await job.pass(20_000, (ms) => send('a', 100_000 + ms))
  expect(job.diagnose()).toMatchObject({ healthy: true, findings: [{}, { code: 'late-records' }] })
})

test('the pending windows are exactly those that the end of input then fires', async () => {
  const seconds = fc.integer({ min: 1, max: 6 }).map((n) => n * 1000)
  const times = fc.array(fc.integer({ min: 0, max: 30_000 }), { minLength: 1, maxLength: 12 })
  const property = fc.asyncProperty(seconds, seconds, times, async (size, slide, timestampsMs) => {
    const { source, send } = shards('a')
    const options = { watermarks: watermarks.boundedOutOfOrder(4000, { perEvent: true }) }
    const { cluster, deploy } = clusterOf(counting(source, options, windows.sliding(Math.max(size, slide), slide)))
    await deploy(1)
    send('a', ...timestampsMs)
    await cluster.settle()
    const pending = cluster.metrics().flatMap(({ operators }) => operators.flatMap((each) => each.pending ?? []))
    cluster.printed.length = 0
    await cluster.checkpoint('drain')
    await cluster.close()
    const ends = cluster.printed.map((line) => JSON.parse(line).end)
    expect(pending).toEqual([{ kind: 'windows', count: ends.length, earliestMs: Math.min(...ends) }])
  })
  await fc.assert(property, { seed: 9, numRuns: 60 })
})

test('among more keys than are looked at, the earliest window is still found', async () => {
  const { source, send } = shards('a')
  const job = await observe((env) =>
    env
      .from(source)
      .withEventTime({ timestampMs: Number, outOfOrder: '1h' })
      .keyBy(Number)
      .window(windows.tumbling('1s'))
      .count()
      .print(),
  )
  send('a', ...Array.from({ length: 5000 }, (_, n) => 50_000 + n), 7)
  await job.pass(1000)
  expect(job.cluster.metrics()[1].operators[0].pending).toEqual({
    kind: 'windows',
    count: 1000,
    earliestMs: 1000,
    more: true,
  })
})

test.each([1, 2])('advanceAfter waits while any split still speaks, at parallelism %i', async (parallelism) => {
  const { source, send } = shards('a', 'b')
  const job = await observe(counting(source, { advanceAfter: '2s' }), { parallelism })
  send('a', 2000)
  await job.pass(30_000, () => send('b', 2000))
  expect(job.cluster.printed).toEqual([])
  await job.pass(10_000)
  expect(job.cluster.printed).toHaveLength(1)
  expect(job.diagnose().findings).toMatchObject([{ code: 'healthy' }])
})

test.each([
  ['on a source', (stream) => stream],
  ['further on', (stream) => stream.map(Number)],
])('advanceAfter %s goes on from where it was after a handover', async (_where, before) => {
  const { source, send } = shards('a')
  const job = await observe((env) =>
    before(env.from(source))
      .withEventTime({ timestampMs: Number, advanceAfter: '2s' })
      .keyBy(String)
      .window(windows.tumbling('30s'))
      .count()
      .print(),
  )
  send('a', 0)
  await job.pass(20_000)
  await job.cluster.checkpoint('suspend')
  await job.redeploy()
  await job.pass(8000)
  expect(job.cluster.printed).toEqual([])
  await job.pass(4000)
  expect(job.cluster.printed).toHaveLength(1)
})

test('a watermark that only the windows remember after a restart is still the one that is told', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe(
    (env) =>
      env
        .from(source)
        .map(Number)
        .withEventTime({ timestampMs: Number, idleAfter: '2s' })
        .keyBy(String)
        .window(windows.tumbling('1m'))
        .count()
        .print(),
    { parallelism: 2 },
  )
  await job.pass(5000, () => send('a', Date.UTC(2026, 0, 1, 0, 0, 30) + 1))
  await job.cluster.checkpoint('suspend')
  await job.redeploy(1)
  await job.pass(15_000)
  expect(job.diagnose().findings).toMatchObject([{ code: 'healthy' }])
  await job.pass(20_000)
  expect(troubleIn(job.diagnose())).toMatchObject([
    { code: 'input-quiet', summary: expect.stringContaining('the watermark stands at 2026-01-01T00:00:30Z') },
  ])
})
