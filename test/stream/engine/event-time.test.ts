import { defineSource, elements, sideOutput, watermarks, windows } from 'millrace'
import { runJob, startJob, testSink, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'

/** A job that tells the watermark which a downstream operator had when each record came. */
async function watch(assign, options) {
  const input = testSource()
  const output = testSink()
  const job = await startJob((env) => {
    assign(env.from(input), env)
      .keyBy(() => 0)
      .process({ onRecord: (_record, { watermarkMs }) => [watermarkMs] })
      .to(output)
  }, options)
  const watermark = async () => {
    await input.send(-1e6)
    return output.take().at(-1)
  }
  return { job, input, watermark }
}

const timestampMs = (n) => n

describe.each([
  ['in the source', (stream) => stream],
  ['as an operator', (stream) => stream.map((n) => n)],
])('watermarks made %s', (_where, prepare) => {
  test('come every 200 ms, at max − delay − 1', async () => {
    const { job, input, watermark } = await watch((it) => prepare(it).withEventTime({ timestampMs, outOfOrder: '5s' }))
    await input.send(20_000, 12_000)
    await job.advanceTime(199)
    expect(await watermark()).toBe(-Infinity)
    await job.advanceTime(1)
    expect(await watermark()).toBe(14_999)
  })

  test('come after each record when asked', async () => {
    const strategy = watermarks.boundedOutOfOrder(10, { perEvent: true })
    const { input, watermark } = await watch((it) => prepare(it).withEventTime({ timestampMs, watermarks: strategy }))
    await input.send(100, 50)
    expect(await watermark()).toBe(89)
  })

  test('come from chosen records', async () => {
    const strategy = watermarks.punctuated((n) => (n % 2 ? n : undefined))
    const { input, watermark } = await watch((it) => prepare(it).withEventTime({ timestampMs, watermarks: strategy }))
    await input.send(7, 10)
    expect(await watermark()).toBe(7)
  })

  test('cannot end the input', async () => {
    const strategy = watermarks.punctuated(() => Infinity)
    const { input, watermark } = await watch((it) => prepare(it).withEventTime({ timestampMs, watermarks: strategy }))
    await input.send(1)
    expect(await watermark()).toBe(Number.MAX_SAFE_INTEGER)
  })
})

test('the interval is a setting', async () => {
  const settings = { 'pipeline.auto-watermark-interval': '1s' }
  const { job, input, watermark } = await watch((it) => it.withEventTime({ timestampMs }), { settings })
  await input.send(5)
  await job.advanceTime(999)
  expect(await watermark()).toBe(-Infinity)
  await job.advanceTime(1)
  expect(await watermark()).toBe(4)
})

test('an operator takes the minimum of its inputs, until one goes idle or ends', async () => {
  const [second, third] = [testSource(), testSource()]
  const { job, input, watermark } = await watch(
    (first, env) => first.union(env.from(second).withEventTime({ timestampMs, idleAfter: '10s' }), env.from(third)),
    { parallelism: 3 },
  )
  await input.watermark(900)
  await second.send(101)
  await third.watermark(500)
  await job.advanceTime('10s')
  expect(await watermark()).toBe(100)
  await job.advanceTime('1s')
  expect(await watermark()).toBe(500)
  await third.end()
  expect(await watermark()).toBe(900)
})

describe('splits', () => {
  const countsOf = (source, parallelism) =>
    runJob(
      (env) =>
        env
          .from(source)
          .withEventTime({ timestampMs, watermarks: watermarks.boundedOutOfOrder(0, { perEvent: true }) })
          .windowAll(windows.tumbling(100))
          .count()
          .collect(),
      { parallelism },
    )

  test.each([true, false])(
    'have their own watermarks, so one that is ahead makes no other late (bounded: %s)',
    async (bounded) => {
      const source = defineSource({
        name: 'two',
        bounded,
        splits: () => [
          { id: 'ahead', times: [900, 950] },
          { id: 'behind', times: [10, 20, 910] },
        ],
        read: ({ split }) => split.times.map((time) => ({ records: [time] })),
      })
      const job = await countsOf(source, 1)
      expect(job.lateRecords).toBe(0)
      expect(job.collected().map(({ start, value }) => [start, value])).toEqual([
        [0, 2],
        [900, 3],
      ])
    },
  )

  test('a subtask with none does not hold time back', async () => {
    const output = testSink()
    const source = defineSource({
      name: 'one partition',
      bounded: false,
      splits: () => [{ id: 'only' }],
      async *read() {
        yield { records: ['a'], timestampsMs: [5], watermarkMs: 99 }
        await new Promise(() => {})
      },
    })
    const job = await startJob(
      (env) =>
        env
          .from(source)
          .keyBy((it) => it)
          .window(windows.tumbling(100))
          .count()
          .to(output),
      {
        parallelism: 3,
      },
    )
    expect(output.records).toEqual([{ key: 'a', start: 0, end: 100, value: 1 }])
    await job.cancel()
  })
})

test('timestamps that look like seconds draw one warning', async () => {
  const warningsFor = async (times) =>
    (await runJob((env) => env.from(elements(times)).withEventTime({ timestampMs }).print())).warnings
  expect(await warningsFor([1_700_000_000, 1_700_000_001])).toEqual([
    expect.stringContaining('looks like seconds (2023-11-14)'),
  ])
  expect(await warningsFor([0, 60_000, 1_700_000_000_000])).toEqual([])
})

test('a far-future record is set aside, and makes nothing late', async () => {
  const future = sideOutput('future')
  const input = testSource()
  const job = await startJob(
    (env) => {
      const strategy = watermarks.boundedOutOfOrder(0, { perEvent: true })
      const times = env
        .from(input)
        .withEventTime({ timestampMs, watermarks: strategy, maxAhead: '1s', futureOutput: future })
      times.windowAll(windows.tumbling('1m')).count().collect()
      times.sideOutput(future).collect('future')
    },
    { nowMs: 5000 },
  )
  await input.send(4000, 9e12, 6000)
  await job.finish()
  expect(job.collected()).toMatchObject([{ value: 2 }])
  expect(job.collected('future')).toEqual([9e12])
  expect([job.futureRecords, job.lateRecords]).toEqual([1, 0])
})

test('in BATCH mode nothing is late', async () => {
  const run = (mode) =>
    runJob(
      (env) =>
        env
          .from(elements([500, 1]))
          .withEventTime({ timestampMs, watermarks: watermarks.punctuated(timestampMs) })
          .windowAll(windows.tumbling(10))
          .count()
          .print(),
      { settings: { 'execution.runtime-mode': mode } },
    )
  expect((await run('STREAMING')).lateRecords).toBe(1)
  expect((await run('BATCH')).lateRecords).toBe(0)
})

test('a source keeps to its pace', async () => {
  const output = testSink()
  const job = await startJob((env) => env.from(elements(Array(100).fill(0)), { recordsPerSecond: 10 }).to(output))
  await job.advanceTime('3s')
  expect(output.records).toHaveLength(31)
  await job.cancel()
})
