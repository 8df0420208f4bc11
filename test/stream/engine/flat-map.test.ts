import { defineSink, elements, watermarks, windows } from 'millrace'
import { runJob, startJob, testSink, testSource } from 'millrace/testing'
import { expect, test } from 'vitest'

function* upTo(count, made = { count: 0 }) {
  for (let n = 0; n < count; n++) {
    made.count++
    yield n
  }
}

test.each(['chained', 'across an exchange'])('a long generator keeps to the pace of a slow sink, %s', async (how) => {
  const made = { count: 0 }
  const gate = {}
  gate.promise = new Promise((resolve) => {
    gate.resolve = resolve
  })
  let written = 0
  const sink = defineSink({ name: 'slow', open: () => ({ write: () => (written++ === 0 ? gate.promise : undefined) }) })
  const job = await startJob((env) => {
    const numbers = env.from(elements([100_000])).flatMap((count) => upTo(count, made))
    ;(how === 'chained' ? numbers : numbers.rebalance()).to(sink)
  })
  expect(made.count).toBeLessThan(20_000)
  gate.resolve()
  await job.finish()
  expect(written).toBe(100_000)
})

test('neither a watermark, a later record nor a barrier overtakes a paused generator', async () => {
  const input = testSource()
  const job = await startJob((env) =>
    env
      .from(input)
      .withEventTime({ timestampMs: (at) => at, watermarks: watermarks.punctuated((at) => at + 9) })
      .mapAsync(async (at) => at)
      .flatMap((at) => [at, at])
      .flatMap(() => upTo(10_000))
      .windowAll(windows.tumbling(10))
      .reduce((last, n) => (n === (last + 1) % 10_000 ? n : Number.NaN))
      .map(({ start, value }) => [start, value])
      .collect(),
  )
  const sent = input.send(0, 10, 20)
  await new Promise(setImmediate)
  await job.restart()
  await sent
  await job.finish()
  expect(job.collected()).toEqual([0, 10, 20].map((start) => [start, 9_999]))
  expect(job.lateRecords).toBe(0)
})

test('a generator that throws after a pause is named, with its record', async () => {
  const job = runJob((env) =>
    env
      .from(elements([50_000]))
      .flatMap(function* (count) {
        yield* upTo(count)
        throw new Error('spent')
      })
      .rebalance()
      .to(testSink()),
  )
  await expect(job).rejects.toMatchObject({ failure: { operator: 'flatMap', record: '50000' } })
})
