import { state, windows } from 'millrace'
import { startJob, testSink, testSource } from 'millrace/testing'
import { expect, test } from 'vitest'
import { planJob } from '../../../lib/core/graph/plan.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { clusterOf, filesIn } from './cluster.js'

test('expired state is freed even if no epoch lasts as long as a sweep', async () => {
  const input = testSource()
  const { cluster, clock, deploy } = clusterOf((env) =>
    env
      .from(input)
      .keyBy((id) => id)
      .process({ state: { seen: state.value({ ttl: '7d' }) }, onRecord: (_, { state }) => state.seen.set(true) })
      .print(),
  )
  await deploy(2)
  await input.send(1, 2, 3)
  await cluster.settle()
  await cluster.checkpoint('suspend')
  await deploy(2)
  await cluster.checkpoint('suspend')
  expect(filesIn(cluster)).toBeGreaterThan(0)
  await cluster.close()

  while (clock.step(8 * 86_400_000));
  await deploy(2)
  await cluster.checkpoint('suspend')
  expect(filesIn(cluster)).toBe(0)
})

test('a keyed operator whose input is quiet passes its watermark on again after a restart', async () => {
  const [quiet, busy, counts] = [testSource(), testSource(), testSink()]
  const job = await startJob((env) =>
    env
      .from(quiet)
      .keyBy((id) => id)
      .reduce((first) => first)
      .union(env.from(busy))
      .windowAll(windows.tumbling(10))
      .count()
      .to(counts),
  )
  await quiet.watermark(1000)
  await job.restart()
  await busy.sendAt(5, 'a')
  await busy.watermark(9)
  expect(counts.take()).toMatchObject([{ start: 0, value: 1 }])
})

test('sums that BATCH mode held back come out when the job goes on in STREAMING mode', async () => {
  const input = testSource()
  const { cluster, job } = clusterOf((env) =>
    env
      .from(input)
      .keyBy(({ id }) => id)
      .sum('n')
      .collect(),
  )
  const deploy = (mode) => cluster.deploy(planJob(job.graph, parseJobSettings({ 'execution.runtime-mode': mode })))
  await deploy('BATCH')
  await input.send({ id: 'a', n: 1 }, { id: 'a', n: 2 })
  await cluster.settle()
  await cluster.checkpoint('suspend')
  await deploy('STREAMING')
  await cluster.checkpoint('suspend')
  await deploy('STREAMING')
  await input.send({ id: 'b', n: 5 })
  await input.end()
  await cluster.finish()
  expect(cluster.collected('result')).toEqual([
    { id: 'a', n: 3 },
    { id: 'b', n: 5 },
  ])
})

test('silence adds up over handovers, so idleAfter may be longer than a lease', async () => {
  const [quiet, busy, counts] = [testSource(), testSource(), testSink()]
  const job = await startJob(
    (env) =>
      env
        .from(quiet)
        .withEventTime({ idleAfter: '20m' })
        .union(env.from(busy))
        .windowAll(windows.tumbling(10))
        .count()
        .to(counts),
    { settings: { 'pipeline.auto-watermark-interval': '30s' } },
  )
  await busy.sendAt(5, 'a')
  await busy.watermark(9)
  await job.advanceTime('14m')
  await job.restart()
  await job.advanceTime('5m')
  expect(counts.take()).toEqual([])
  await job.advanceTime('2m')
  expect(counts.take()).toMatchObject([{ start: 0, value: 1 }])
})

test.each(['in the source', 'behind a map'])('advanceAfter may be longer than a lease too, %s', async (where) => {
  const [input, counts] = [testSource(), testSink()]
  const job = await startJob(
    (env) =>
      (where === 'in the source' ? env.from(input) : env.from(input).map(Number))
        .withEventTime({ timestampMs: (at) => at, advanceAfter: '20m' })
        .windowAll(windows.sliding('1h', '15m'))
        .count()
        .map(({ end }) => end / 60_000)
        .to(counts),
    { settings: { 'pipeline.auto-watermark-interval': '10s' } },
  )
  await input.send(0)
  const fired = []
  for (let lease = 0; lease < 5; lease++) {
    await job.advanceTime('13m')
    fired.push(counts.take())
    await job.restart()
  }
  expect(fired).toEqual([[], [15], [30], [45], [60]])
})
