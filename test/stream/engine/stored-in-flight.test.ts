import { readFileSync } from 'node:fs'
import { defineSource, sequence, windows } from 'millrace'
import { describe, expect, test } from 'vitest'
import { decodeValues, encodeValues } from '../../../lib/core/codec/values.js'
import { inFlightJob } from './in-flight-job.js'
import { slowClusterOf } from './slow-cluster.js'

const range = (count) => Array.from({ length: count }, (_, n) => n)
const ascending = (numbers) => numbers.toSorted((a, b) => a - b)

describe('the records in flight of version 1', () => {
  // The fixture is never written again: a change that fails here needs a new version and a migration.
  const FIXTURE = new URL('../../fixtures/formats/in-flight-v1.json', import.meta.url)
  const { pieces } = JSON.parse(readFileSync(FIXTURE, 'utf8'))

  function restored() {
    const job = slowClusterOf(inFlightJob, { ms: 0 })
    job.cluster.stored = new Map(
      pieces.map((piece, index) => [index, { ...piece, bytes: Buffer.from(piece.bytes, 'base64') }]),
    )
    job.cluster.checkpointId = 1
    return job
  }

  test.each([1, 2, 3])('still restore, at parallelism %d', async (parallelism) => {
    const job = restored()
    await job.deploy(parallelism)
    await job.finish()
    expect(job.output.toSorted()).toEqual(range(40).map((n) => `${n >> 3} ${n % 8} 2`))
  })

  test('are refused if a later release wrote them', async () => {
    const job = restored()
    const list = [...job.cluster.stored.values()].find(({ uid }) => uid === '(in flight)')
    list.bytes = encodeValues(decodeValues(list.bytes).with(0, 99))
    await expect(job.deploy(2)).rejects.toThrow('The stored records in flight have version 99')
  })
})

describe('another job that starts from records in flight', () => {
  const source = (env) => env.from(sequence(0, 49)).uid('numbers')
  const end = (stream, slow) => stream.mapAsync(slow.call, { concurrency: 1 }).to(slow.fastSink()).uid('out')
  const original = (env, slow) => end(source(env).rebalance(), slow)

  async function upgrade(build, { from = original, parallelism = 1, settings } = {}) {
    const earlier = slowClusterOf(from)
    await earlier.deploy(2)
    await earlier.runFor(1000)
    await earlier.checkpoint('suspend')
    const job = slowClusterOf(build, { settings })
    Object.assign(job.cluster, { stored: earlier.cluster.stored, foreign: true, checkpointId: 1, epoch: 1 })
    await job.deploy(parallelism)
    await job.finish()
    return job
  }

  test.each([
    ['chains what was an exchange', (env, slow) => end(source(env), slow)],
    ['partitions by key', (env, slow) => end(source(env).keyBy(Number), slow)],
    [
      'has another branch',
      (env, slow) => {
        original(env, slow)
        env.from(sequence(0, 1)).keyBy(Number).reduce(Math.max).print()
      },
    ],
  ])('takes them over if it %s', async (_change, build) => {
    const job = await upgrade(build, { parallelism: 3 })
    expect([ascending(job.output), job.cluster.warnings]).toEqual([range(50), []])
  })

  test('routes them by its own keys', async () => {
    const keyedBy = (keyOf) => (env, slow) =>
      source(env)
        .keyBy(keyOf)
        .process({ onRecord: (n) => [n] })
        .to(slow.sink())
    const job = await upgrade(keyedBy(String), { from: keyedBy(Number), parallelism: 3 })
    expect(ascending(job.output)).toEqual(range(50))
  })

  const withMap = (env, slow) => end(source(env).map(Number).rebalance(), slow)

  test.each([
    ['they would skip a new operator', withMap, 'but the operators around it have changed'],
    ['their operator is gone', (env, slow) => source(env).to(slow.fastSink()).uid('out'), 'which is not in the job'],
  ])('is refused if %s', (_change, build, cause) =>
    expect(upgrade(build)).rejects.toThrow(new RegExp(`has 4\\d records on the way to "mapAsync" .*${cause}`)),
  )

  describe('to a sink that has no state', () => {
    const plain = (slow, name) => ({ name, open: () => ({ write: slow.call }) })
    const sinks =
      (...names) =>
      (env, slow) => {
        const numbers = source(env).rebalance()
        for (const name of names) numbers.to(plain(slow, name))
      }

    test.each([
      [['audit', 'orders'], ['orders']],
      [['orders', 'orders'], ['orders']],
      [
        ['audit', 'orders'],
        ['orders', 'audit'],
      ],
    ])('is refused if its generated uid may have passed to another, as in %j after %j', (now, before) =>
      expect(upgrade(sinks(...now), { from: sinks(...before) })).rejects.toThrow(
        'the operators around it have changed',
      ),
    )

    test('takes them over if another sink is added after it', async () => {
      const job = await upgrade(sinks('orders', 'audit'), { from: sinks('orders') })
      const counts = job.cluster.metrics().flatMap(({ operators }) => operators.map(({ recordsIn }) => recordsIn > 40))
      expect(counts).toEqual([false, true, false])
    })
  })

  test('drops them if told to, and says how many', async () => {
    const job = await upgrade(withMap, { settings: { 'execution.state-recovery.ignore-unclaimed-state': 'true' } })
    const dropped = job.cluster.warnings.map((warning) => Number(/has (\d+) record.*are dropped/.exec(warning)[1]))
    expect(job.output.length).toBeLessThan(10)
    expect(dropped.reduce((sum, count) => sum + count, job.output.length)).toBe(50)
  })

  test('warns if it cannot keep their order', async () => {
    const chained = (env, slow) =>
      end(
        source(env).flatMap((n) => range(10).map((i) => n * 10 + i)),
        slow,
      )
    const settings = { 'execution.checkpointing.interval': '0' }
    const job = await upgrade(chained, { from: chained, parallelism: 3, settings })
    expect(ascending(job.output)).toEqual(range(500))
    expect(job.cluster.warnings).toEqual([expect.stringContaining('because the job takes no periodic checkpoints')])
  })
})

test('a drain does not wait for the checkpoint that would restore their order', async () => {
  const job = slowClusterOf((env, slow) =>
    env
      .from(sequence(0, 9))
      .keyBy(Number)
      .flatMap((n) => range(10).map((i) => n * 10 + i))
      .to(slow.sink()),
  )
  await job.deploy(2)
  await job.runFor(1000)
  await job.checkpoint('suspend')
  await job.deploy(3)
  await job.checkpoint('drain', 200_000)
  expect(ascending(job.output)).toEqual(range(100))
  expect(job.cluster.warnings).toEqual([expect.stringContaining('because the job is being drained')])
})

test('records that were spread by a key that is never the same twice come back once', async () => {
  let key = 0
  const job = slowClusterOf((env, slow) =>
    env
      .from(sequence(0, 99))
      .keyBy(() => key++)
      .to(slow.sink()),
  )
  for (const parallelism of [2, 3, 5]) {
    await job.deploy(parallelism)
    await job.runFor(1000)
    await job.checkpoint('suspend')
  }
  await job.deploy(2)
  await job.finish()
  expect(ascending(job.output)).toEqual(range(100))
})

test('the watermarks of one split do not make the records of another late, when a restore brings them together', async () => {
  const source = defineSource({
    name: 'apart',
    bounded: true,
    replayable: true,
    splits: () => [{ id: '0' }, { id: '100' }],
    read: ({ split }) =>
      range(10)
        .map((n) => Number(split.id) + n)
        .map((timeMs) => ({ records: [timeMs], timestampsMs: [timeMs], watermarkMs: timeMs })),
  })
  const job = slowClusterOf((env, slow) =>
    env
      .from(source)
      .flatMap((n) => Array(10).fill(n))
      .mapAsync(slow.call, { concurrency: 1 })
      .windowAll(windows.tumbling(10))
      .count()
      .to(slow.fastSink()),
  )
  await job.deploy(2)
  await job.runFor(1000)
  await job.checkpoint('suspend')
  await job.deploy(1)
  await job.finish()
  expect(job.output.map(({ value }) => value)).toEqual([100, 100])
})

test("one subtask's stored watermarks make no record late that an upgrade deals to it from another", async () => {
  // The first split is far ahead in time, and is the only one with records in flight.
  let isHeld = true
  const splits = defineSource({
    name: 'splits',
    bounded: true,
    replayable: true,
    splits: () => [{ id: '1000' }, { id: '0' }],
    async *read({ split }) {
      if (isHeld && split.id === '0') await new Promise(() => {})
      for (const n of range(20)) yield { records: [Number(split.id) + n] }
    },
  })
  const eachRecord = () => ({ onEvent: (_record, timeMs, output) => output.emitWatermark(timeMs - 1) })
  const routed = (route) => (env, slow) =>
    route(env.from(splits).withEventTime({ timestampMs: Number, watermarks: eachRecord }))
      .flatMap((n) => Array(10).fill(n))
      .mapAsync(slow.call, { concurrency: 1 })
      .windowAll(windows.tumbling(1))
      .count()
      .map(({ value }) => value)
      .to(slow.fastSink())
  const earlier = slowClusterOf(routed((stream) => stream))
  await earlier.deploy(2)
  await earlier.runFor(1000)
  await earlier.checkpoint('suspend')

  isHeld = false
  const job = slowClusterOf(routed((stream) => stream.rebalance()))
  Object.assign(job.cluster, { stored: earlier.cluster.stored, foreign: true, checkpointId: 1, epoch: 1 })
  await job.deploy(2)
  await job.runFor(300_000)
  await job.finish()
  expect(job.output.reduce((sum, count) => sum + count)).toBe(400)
})
