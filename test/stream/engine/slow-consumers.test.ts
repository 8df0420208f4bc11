import { defineSource, elements, sequence, windows } from 'millrace'
import { describe, expect, test } from 'vitest'
import { slowClusterOf } from './slow-cluster.js'

const COUNT = 500
const range = (count) => Array.from({ length: count }, (_, n) => n)
const ascending = (numbers) => numbers.toSorted((a, b) => a - b)
const numbers = (env) => env.from(sequence(0, COUNT - 1))
const one = (env) => env.from(elements([0]))

/** Each takes a record a second in each subtask. */
const consumers = {
  mapAsync: (stream, slow) => stream.mapAsync(slow.call, { concurrency: 1 }).to(slow.fastSink()),
  'a sink': (stream, slow) => stream.to(slow.sink()),
  'a map that blocks': (stream, slow) => stream.map(slow.block).to(slow.fastSink()),
}

/** Each gives the numbers below `COUNT`. */
const producers = {
  'its source': numbers,
  'rebalance()': (env) => numbers(env).rebalance(),
  'three exchanges': (env) => numbers(env).rescale().map(Number).keyBy(String).map(Number).global(),
  'a forward exchange': (env) => numbers(env).map(Number).disableChaining(),
  'a flatMap of an array': (env) => one(env).flatMap(() => range(COUNT)),
  'a flatMap of a generator': (env) => one(env).flatMap(() => range(COUNT).values()),
  'a process function': (env) =>
    one(env)
      .keyBy(String)
      .process({ onRecord: () => range(COUNT) }),
  'a window of many results': (env) =>
    one(env)
      .windowAll(windows.global())
      .process(() => range(COUNT)),
  'sliced windows of many keys': (env) => keysOf(env, (keyed) => keyed.window(windows.tumbling(10)).count()),
  'sessions of many keys': (env) => keysOf(env, (keyed) => keyed.window(windows.session(10)).count()),
}

function keysOf(env, aggregate) {
  const timed = numbers(env).withEventTime({ timestampMs: () => 1 })
  return aggregate(timed.keyBy(Number)).map(({ key }) => key)
}

const bytesInFlight = (cluster) =>
  [...cluster.stored.values()]
    .filter(({ uid }) => uid.startsWith('(in flight to'))
    .reduce((sum, { bytes }) => sum + bytes.length, 0)

describe.each(Object.keys(consumers))('%s of a record a second', (consumer) => {
  test.each(Object.keys(producers))('behind %s holds up no checkpoint, stop or rescale', async (producer) => {
    const job = slowClusterOf((env, slow) => consumers[consumer](producers[producer](env), slow))
    for (const parallelism of [2, 3]) {
      await job.deploy(parallelism)
      await job.runFor(2000)
      // The slots of a test share one thread, so their blocking calls add up.
      const limitMs = consumer === 'a map that blocks' ? 40_000 : 8000
      await job.checkpoint('periodic', limitMs)
      expect(job.output.length).toBeGreaterThan(0)
      await job.checkpoint('suspend', limitMs)
    }
    expect(job.output.length).toBeLessThan(200)
    await job.deploy(2)
    await job.finish()
    expect(ascending(job.output)).toEqual(range(COUNT))
    expect(job.cluster.warnings).toEqual([])
  })

  test('that was fast until its buffers grew holds up none either', async () => {
    let seen = 0
    const job = slowClusterOf(
      (env, slow) => {
        const watch = (n) => {
          if (++seen === 8000) job.pace.ms = 1000
          return n
        }
        consumers[consumer](env.from(sequence(0, 19_999)).rebalance().map(watch), slow)
      },
      { ms: 0 },
    )
    await job.deploy(1)
    await job.runUntil(() => seen > 8002)
    await job.checkpoint('suspend', 10_000)
    expect(job.output.length).toBeLessThan(8020)
    await job.deploy(1)
    await job.finish()
    expect(job.output).toEqual(range(20_000))
  })
})

test('a checkpoint that need not wait long holds no records', async () => {
  const job = slowClusterOf((env, slow) => env.from(sequence(0, 9)).rebalance().to(slow.sink()), { ms: 100 })
  await job.deploy(1)
  await job.runFor(100)
  await job.checkpoint()
  expect([job.output, bytesInFlight(job.cluster)]).toEqual([range(10), 0])
})

test('a drain waits for every record', async () => {
  const job = slowClusterOf((env, slow) => env.from(sequence(0, 29)).rebalance().to(slow.sink()))
  await job.deploy(1)
  await job.runFor(1000)
  await job.checkpoint('drain')
  expect([job.output, bytesInFlight(job.cluster)]).toEqual([range(30), 0])
})

test.each([
  ['that can replay', () => sequence(0, 1e9)],
  [
    'that cannot',
    () =>
      defineSource({
        name: 'endless',
        bounded: false,
        *read() {
          for (;;) yield { records: range(100) }
        },
      }),
  ],
])('what is in flight from a source %s grows with neither checkpoints nor handovers', async (_name, source) => {
  const job = slowClusterOf((env, slow) => env.from(source()).rebalance().to(slow.sink()))
  const sizes = []
  for (let epoch = 0; epoch < 3; epoch++) {
    await job.deploy(1)
    for (const purpose of ['periodic', 'periodic', 'periodic', 'suspend']) {
      await job.runFor(1000)
      await job.checkpoint(purpose)
      sizes.push(bytesInFlight(job.cluster))
    }
  }
  expect(sizes).toEqual(ascending([...new Set(sizes)]).reverse())
})

test('calls that do not return are made again after a restore, with their records as they came', async () => {
  const job = slowClusterOf(
    (env, slow) =>
      env
        .from(elements([{ n: 1 }, { n: 2 }]))
        .mapAsync((record) => slow.call(Object.assign(record, { n: record.n * 10 })))
        .to(slow.fastSink()),
    { ms: 50_000 },
  )
  await job.deploy(1)
  await job.runFor(1000)
  await job.checkpoint('suspend', 5000)
  await job.deploy(1)
  await job.finish()
  expect(job.output).toEqual([{ n: 10 }, { n: 20 }])
  expect(job.cluster.metrics()[0].operators.map(({ recordsIn }) => recordsIn)).toEqual([0, 2, 2])
})

test('a stop waits for calls that are about to return, so that none is made twice', async () => {
  const called = []
  const job = slowClusterOf(
    (env, slow) =>
      env
        .from(sequence(0, 99))
        .rebalance()
        .mapAsync((n) => slow.call(called.push(n)), { concurrency: 2 })
        .to(slow.fastSink()),
    { ms: 900 },
  )
  await job.deploy(1)
  await job.runFor(1000)
  await job.checkpoint('suspend', 5000)
  await job.deploy(1)
  await job.finish()
  expect(called).toEqual(range(100))
})

test('records that cannot be stored are waited for, with a warning, and those behind them are stored', async () => {
  class Box {
    constructor(readonly n) {}
  }
  const job = slowClusterOf((env, slow) =>
    env
      .from(sequence(0, 99))
      .rebalance()
      .flatMap((n) => range(5).map((i) => new Box(n * 5 + i)))
      .mapAsync(async (box) => (await slow.call(box)).n, { concurrency: 1 })
      .to(slow.fastSink()),
  )
  await job.deploy(1)
  await job.runFor(1000)
  await job.checkpoint('suspend', 10_000)
  expect(job.cluster.warnings).toEqual([expect.stringMatching(/^mapAsync: Checkpoints have to wait.*Box/)])
  await job.deploy(1)
  await job.finish()
  expect(job.output).toEqual(range(500))
})

test('a generator that reuses its object, and is too long to store, loses nothing', async () => {
  const job = slowClusterOf((env, slow) =>
    one(env)
      .flatMap(function* () {
        for (const record = { n: 0 }; record.n < 150_000; record.n++) yield record
      })
      .map(({ n }) => n)
      .to(slow.sink()),
  )
  await job.deploy(1)
  await job.runFor(1000)
  const stopped = job.checkpoint('suspend')
  await job.runFor(10_000)
  expect(job.cluster.metrics()[0].operators[1].recordsOut).toBeLessThan(110_000)
  job.pace.ms = 0
  await stopped
  await job.deploy(1)
  await job.finish()
  expect(job.output.length).toBe(150_000)
  expect(job.output.findIndex((n, index) => n !== index)).toBe(-1)
})

test('after a scale-up, the new subtasks share what was rebalanced', async () => {
  const job = slowClusterOf((env, slow) => numbers(env).rebalance().to(slow.sink()))
  await job.deploy(1)
  await job.runFor(1000)
  await job.checkpoint('suspend')
  await job.deploy(4)
  await job.runFor(10_000)
  const sinks = job.cluster.metrics().filter(({ vertexId }) => vertexId === 1)
  expect(sinks.map(({ operators }) => operators[0].recordsIn >= 10)).toEqual([true, true, true, true])
})
