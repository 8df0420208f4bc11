import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import { defineSink, defineSource, elements, sequence, state, windows } from 'millrace'
import { startJob, testSink, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { clusterOf, filesIn, TINY_CACHE } from './cluster.js'
import { buildStateful, inAnyOrder, statefulJobs } from './stateful-jobs.js'

const range = (count) => Array.from({ length: count }, (_, i) => i)

describe.each(Object.keys(statefulJobs))('%s', (name) => {
  const interruption = fc.constantFrom('checkpoint', 'crash', 1, 2, 3, 5)
  const step = fc.record({
    key: fc.constantFrom('a', 'b', 'c', 'd'),
    aheadMs: fc.integer({ min: -9, max: 9 }),
    advanceMs: fc.nat(3),
    interruption: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, interruption),
  })

  async function play(steps, interrupted, settings = {}) {
    const input = testSource()
    const job = await startJob((env) => buildStateful(env, input, name), { parallelism: interrupted ? 2 : 1, settings })
    let watermarkMs = -20
    for (const [n, { key, aheadMs, advanceMs, interruption }] of steps.entries()) {
      // Which side of a join a replay reads first is a matter of timing, and so is what is late on it.
      await input.sendAt(watermarkMs + (name.endsWith('oin') ? Math.abs(aheadMs) + 1 : aheadMs), { key, n })
      watermarkMs += advanceMs
      await input.watermark(watermarkMs)
      if (!interrupted || interruption === undefined) continue
      await (typeof interruption === 'number' ? job.restart({ parallelism: interruption }) : job[interruption]())
    }
    await job.finish()
    return { results: inAnyOrder(job.collected(name)), late: job.lateRecords }
  }

  test('gives the same answer straight through as with crashes and rescales, whatever the cache holds', async () => {
    let results = 0
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 50 }), async (steps) => {
        const straight = await play(steps, false)
        results += straight.results.length
        expect(await play(steps, true)).toEqual(straight)
        expect(await play(steps, true, TINY_CACHE)).toEqual(straight)
      }),
      { seed: 6, numRuns: 6, endOnFailure: true },
    )
    expect(results).toBeGreaterThan(20)
  })
})

test('every record counts once, though frames are doubled and reordered and the job crashes under load', async () => {
  await fc.assert(
    fc.asyncProperty(fc.infiniteStream(fc.nat(5)), async (dice) => {
      const roll = () => dice.next().value
      const after = async (turns, deliver) => {
        for (let left = turns; left > 0; left--) await nextTurn()
        deliver()
      }
      const carry = (_frame, deliver) => {
        void after(roll(), deliver)
        if (roll() === 0) void after(roll() * 3, deliver)
      }
      const { cluster, deploy } = clusterOf(
        (env) =>
          env
            .from(sequence(0, 29_999))
            .rebalance()
            .map((n) => [n % 50, 1])
            .keyBy(([key]) => key)
            .sum(1)
            .collect(),
        { carry },
      )
      for (let epoch = 0; epoch < 4; epoch++) {
        await deploy(1 + (roll() % 4))
        await after(roll(), () => {})
        // A snapshot with no commit is a crash between the two.
        await (roll() < 3 ? cluster.snapshot('periodic') : cluster.checkpoint('periodic'))
        await after(roll(), () => {})
      }
      await deploy(3)
      await cluster.finish()
      const results = cluster.collected('result')
      expect(results).toHaveLength(30_000)
      expect(new Set(results.map(String)).size).toBe(30_000)
      expect(Math.max(...results.map(([, count]) => count))).toBe(600)
    }),
    { seed: 7, numRuns: 4, endOnFailure: true },
  )
})

test.each(Object.keys(statefulJobs).filter((name) => !['sum', 'count', 'global', 'process'].includes(name)))(
  '%s keeps no state once its time has passed',
  async (name) => {
    const input = testSource()
    const { cluster, deploy } = clusterOf((env) => buildStateful(env, input, name))
    await deploy(1)
    const files = async () => {
      await cluster.settle()
      await cluster.checkpoint('periodic')
      return filesIn(cluster)
    }
    for (const n of range(30)) await input.sendAt(n, { key: 'a', n })
    expect(await files()).toBeGreaterThan(0)
    await input.watermark(100)
    expect(await files()).toBe(0)
  },
)

test('expired state is swept without being read', async () => {
  const { cluster, clock, deploy } = clusterOf((env) =>
    env
      .from({
        name: 'keys',
        bounded: false,
        async *read() {
          yield { records: range(500) }
          await new Promise(() => {})
        },
      })
      .keyBy((n) => n)
      .process({ state: { seen: state.value({ ttl: '1m' }) }, onRecord: (_n, context) => context.state.seen.set(true) })
      .print(),
  )
  await deploy(1)
  do await cluster.settle()
  while (clock.step(125_000))
  await cluster.checkpoint('periodic')
  expect(filesIn(cluster)).toBe(0)
  expect(cluster.metrics()[1].operators[0].recordsIn).toBe(500)
})

test('checkpoints go on after some tasks have finished, and a restore does not run those again', async () => {
  const input = testSource()
  const job = await startJob(
    (env) =>
      env
        .from(elements([1, 2]))
        .windowAll(windows.global())
        .count()
        .map(({ value }) => `${value} early`)
        .union(env.from(input))
        .collect(),
    { parallelism: 2 },
  )
  await input.send('a')
  await job.checkpoint()
  await input.send('b')
  await job.crash()
  await job.finish()
  expect(job.collected().sort()).toEqual(['2 early', 'a', 'b'])
})

test('a drain fires every window, and the job can still go on from its snapshot', async () => {
  const [input, output] = [testSource(), testSink()]
  const { cluster, deploy } = clusterOf((env) => env.from(input).windowAll(windows.tumbling(10)).count().to(output))
  for (const timestampMs of [1, 11]) {
    await deploy(1)
    await input.sendAt(timestampMs, 'x')
    await cluster.settle()
    await cluster.checkpoint('drain')
  }
  expect(output.records.map(({ start, value }) => [start, value])).toEqual([
    [0, 1],
    [10, 1],
  ])
})

describe('sources', () => {
  test.each([
    ['with no positions', () => [{ records: range(5) }, { records: range(10).slice(5) }]],
    [
      'that batch differently each time',
      function* ({ position = 0, epoch }) {
        for (let next = position; next < 10; next += 5 - epoch) {
          const end = Math.min(next + 5 - epoch, 10)
          yield { records: range(end).slice(next), position: end }
        }
      },
    ],
  ])('%s resume inside a batch, if they are replayable', async (_name, read) => {
    const output = testSink()
    const source = defineSource({ name: 'numbers', bounded: true, replayable: true, read })
    const job = await startJob((env) => env.from(source, { recordsPerSecond: 1 }).to(output))
    for (const pause of ['2s', '0s', '2s']) {
      await job.advanceTime(pause)
      await job.restart()
    }
    expect(output.records).toEqual(range(8))
    await job.advanceTime('9s')
    await job.finish()
    expect(output.records).toEqual(range(10))
  })

  test('that cannot replay emit their whole batch before the barrier', async () => {
    const output = testSink()
    const source = defineSource({
      name: 'once',
      bounded: false,
      read: ({ restored }) => (restored ? [] : [{ records: range(5) }]),
    })
    const job = await startJob((env) => env.from(source, { recordsPerSecond: 1 }).to(output))
    expect(output.records).toEqual([0])
    await job.restart()
    expect(output.records).toEqual(range(5))
  })

  test('agree on one list of splits, though each subtask would list another', async () => {
    const source = defineSource({
      name: 'folder',
      bounded: true,
      splits: ({ subtask }) => range(5 + subtask).map((n) => ({ id: `${subtask}/${n}` })),
      read: ({ split }) => [{ records: [split.id] }],
    })
    const job = await startJob((env) => env.from(source).collect(), { parallelism: 3 })
    await job.finish()
    const first = Number(job.collected()[0][0])
    expect(job.collected().sort()).toEqual(range(5 + first).map((n) => `${first}/${n}`))
  })
})

test("a user's sink commits in two phases, and again after a crash that came between them", async () => {
  const calls = []
  const sink = defineSink({
    name: 'ledger',
    open() {
      const written = []
      return {
        write: (record) => written.push(record),
        flush: () => (written.length > 0 ? written.splice(0) : undefined),
      }
    },
    commit: (records, { epoch }) => calls.push(`commit ${records} in ${epoch}`),
    discardAbandoned: ({ epoch }) => calls.push(`discard in ${epoch}`),
  })
  const input = testSource()
  const { cluster, deploy } = clusterOf((env) => env.from(input).to(sink))
  await deploy(1)
  for (const [record, commit] of [
    ['a', true],
    ['b', false],
  ]) {
    await input.send(record)
    await cluster.settle()
    await (commit ? cluster.checkpoint('periodic') : cluster.snapshot('periodic'))
  }
  await input.send('c')
  await input.end()
  await deploy(1)
  await cluster.finish()
  expect(calls).toEqual([
    'discard in 1',
    'commit a in 1',
    'commit b in 2',
    'discard in 2',
    'commit c in 2',
    'discard in 2',
  ])
})
