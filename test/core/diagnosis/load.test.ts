import { defineSource } from 'millrace'
import { expect, test } from 'vitest'
import { observe, shards, troubleIn } from './observed-job.js'

const NEVER = new Promise(() => {})
const discard = { name: 'discard', open: () => ({ write() {} }) }

/** Records are large, so that a few of them fill an exchange. */
const flood = ({ bounded = false, isOn = () => true } = {}) =>
  defineSource({
    name: 'flood',
    bounded,
    async *read() {
      for (let n = 0; isOn(); n += 10) {
        yield { records: Array.from({ length: 10 }, (_, i) => ({ n: n + i, padding: 'x'.repeat(4000) })) }
      }
      await NEVER
    },
  })

const slowly = (spend, ms: number) => (record) => {
  spend(ms)
  return record
}

test('a job that keeps up is called healthy, and nothing else', async () => {
  const { source, send } = shards('a', 'b')
  const job = await observe((env, spend) => env.from(source).keyBy(String).map(slowly(spend, 5)).to(discard), {
    parallelism: 2,
  })
  await job.pass(20_000, (ms) => send('a', ms, ms + 1))
  expect(job.diagnose()).toMatchObject({
    healthy: true,
    findings: [{ code: 'healthy', summary: expect.stringMatching(/is healthy. It has read \d\d records/) }],
  })
})

test('backpressure is laid at the slow operator, not at those that pass it on, and is forgotten once over', async () => {
  let isOn = true
  const job = await observe((env, spend) =>
    env
      .from(flood({ isOn: () => isOn }))
      .rebalance()
      .map((record) => record)
      .name('parse')
      .rebalance()
      .map(slowly(spend, 20))
      .name('score')
      .rebalance()
      .to(discard),
  )
  await job.pass(30_000)
  expect(troubleIn(job.diagnose())).toMatchObject([
    {
      code: 'backpressure',
      summary: expect.stringMatching(/^"parse" is backpressured \d+% .* "score" was busy \d+% .* 50 records a second/),
      nextStep: expect.stringMatching(/millrace rescale \w+ -p 2/),
    },
  ])
  isOn = false
  await job.pass(60_000)
  expect(job.cluster.metrics()[0].backpressuredMs).toBeGreaterThan(10_000)
  expect(job.diagnose().healthy).toBe(true)
})

test('a bounded job that runs flat out is healthy, and is told what limits it', async () => {
  const job = await observe((env, spend) =>
    env
      .from(flood({ bounded: true }))
      .rebalance()
      .map(slowly(spend, 20))
      .name('score')
      .to(discard),
  )
  await job.pass(20_000)
  expect(job.diagnose()).toMatchObject({ healthy: true, findings: [{ code: 'healthy' }, { code: 'backpressure' }] })
})

test('a chain with no exchange to fill is called saturated', async () => {
  const job = await observe((env, spend) => env.from(flood()).map(slowly(spend, 20)).to(discard))
  await job.pass(20_000)
  expect(troubleIn(job.diagnose())).toMatchObject([
    { code: 'saturated', nextStep: expect.stringContaining('operator-chaining.enabled=false') },
  ])
})

test('a write that never returns is named while it waits, and so is its hold on a checkpoint', async () => {
  const stuck = { name: 'stuck', open: () => ({ write: () => NEVER }) }
  const job = await observe((env) =>
    env
      .from(flood())
      .rebalance()
      .map((record) => record)
      .to(stuck)
      .name('database'),
  )
  await job.pass(1000)
  void job.cluster.snapshot('periodic')
  await job.pass(20_000)
  const checkpoints = { completed: 0, failed: 0, history: [], inProgress: { id: 1, triggeredAtMs: job.startMs + 1000 } }
  expect(troubleIn(job.diagnose({ checkpoints }))).toMatchObject([
    { code: 'backpressure', summary: expect.stringContaining('"database" waited for its own calls 100%') },
    {
      code: 'checkpoint-slow',
      summary: expect.stringMatching(/for 20.0 s. It waits for 1 of 2 tasks, first "database"/),
    },
  ])
})

test('a flush that never returns is named as what holds the barrier', async () => {
  const stuck = { name: 'stuck', open: () => ({ write() {}, flush: () => NEVER }) }
  const job = await observe((env) => env.from(shards('a').source).to(stuck).name('archive'))
  void job.cluster.snapshot('periodic')
  await expect.poll(() => job.cluster.metrics(), { timeout: 30_000 }).toMatchObject([{ barrierHolder: 'archive' }])
})

test('a hot key shows as one skewed subtask', async () => {
  const build = (env, spend) =>
    env
      .from(flood())
      .keyBy(({ n }) => (n % 10 === 0 ? n : 'hot'))
      .map(slowly(spend, 20))
      .name('score')
      .to(discard)
  const job = await observe(build, { parallelism: 3 })
  await job.pass(30_000)
  expect(troubleIn(job.diagnose())).toMatchObject([
    { code: 'backpressure', nextStep: expect.stringContaining('spread its keys') },
    { code: 'skew', summary: expect.stringMatching(/\(subtask \d of 3\) took 9\d% .* an even share is 33%/) },
  ])
})

test('a thread that has stopped reporting is named, and its old figures are not used', async () => {
  const job = await observe((env, spend) => env.from(flood()).map(slowly(spend, 20)).name('loop').to(discard))
  await job.pass(10_000)
  const tasks = job.cluster.metrics().map((task) => ({ ...task, containerId: 'c1', blockedMs: 42_000 }))
  expect(troubleIn(job.diagnose({ tasks }))).toMatchObject([
    { code: 'thread-blocked', summary: expect.stringMatching(/c1 has not paused for 42.0 s.*loop/) },
  ])
})

test('a rescale is advised for a slow operator that is chained to one of fixed parallelism', async () => {
  const job = await observe((env, spend) =>
    env.from(flood()).rebalance().map(slowly(spend, 20)).to(discard).setParallelism(1),
  )
  await job.pass(30_000)
  expect(troubleIn(job.diagnose())).toMatchObject([{ nextStep: expect.stringMatching(/millrace rescale \w+ -p 2/) }])
})
