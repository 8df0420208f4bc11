import { type Stream, triggers, windows } from 'millrace'
import { startJob, testSink, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'

// Rules that `npm run test:interop` checks against Apache Flink, pinned here so that they need no JDK.

async function start(build: (input: Stream<string>) => Stream<unknown>) {
  const input = testSource<string>()
  const output = testSink()
  const job = await startJob((env) => build(env.from(input)).to(output))
  return { input, output, job }
}

const counting = (assigner, options?) => (input: Stream<string>) =>
  input
    .keyBy((key) => key)
    .window(assigner, options)
    .count()
    .map(({ start, end, value, firing }) => `${start}..${end}: ${value}${firing ? ` ${firing}` : ''}`)

describe('triggers.every', () => {
  const options = { trigger: triggers.every(4), allowedLateness: 20 }

  test('fires for each record within the allowed lateness', async () => {
    const { input, output, job } = await start(counting(windows.tumbling(10), options))
    await input.sendAt(1, 'a')
    await input.watermark(9)
    expect(output.take()).toHaveLength(3)
    await input.sendAt(2, 'a', 'a')
    await job.finish()
    expect(output.take()).toEqual(['0..10: 2 late', '0..10: 3 late'])
  })

  test('does not catch up on its intervals in a window that a late record opens', async () => {
    const { input, output, job } = await start(counting(windows.tumbling(10), options))
    await input.watermark(12)
    await input.sendAt(1, 'a')
    await job.finish()
    expect(output.take()).toEqual(['0..10: 1 late'])
  })
})

test('a record too old for a session of its own still joins a live one that it touches', async () => {
  const { input, output, job } = await start(counting(windows.session(10)))
  await input.sendAt(20, 'a')
  await input.watermark(25)
  await input.sendAt(9, 'a')
  await input.sendAt(10, 'a')
  await job.finish()
  expect(output.take()).toEqual(['10..30: 2'])
  expect(job.lateRecords).toBe(1)
})

test('a record between two windows counts as late only behind the watermark', async () => {
  const { input, output, job } = await start(counting(windows.sliding(2, 10)))
  await input.watermark(5)
  await input.sendAt(6, 'a')
  expect(job.lateRecords).toBe(0)
  await input.sendAt(5, 'a')
  await job.finish()
  expect(output.take()).toEqual([])
  expect(job.lateRecords).toBe(1)
})

test('a late record fires each sliding window that is closed but not expired, before 1970 too', async () => {
  const { input, output, job } = await start(counting(windows.sliding(30, 10), { allowedLateness: 10 }))
  await input.watermark(-11)
  await input.sendAt(-25, 'a')
  expect(output.take()).toEqual(['-40..-10: 1 late'])
  await job.finish()
  expect(output.take()).toEqual(['-30..0: 1'])
})

test('a timer behind the watermark waits for the next one', async () => {
  const { input, output, job } = await start((keys) =>
    keys
      .keyBy((key) => key)
      .process({ onRecord: (_key, { timers }) => timers.atEventTime(3), onTimer: ({ timeMs }) => [timeMs] }),
  )
  await input.watermark(5)
  await input.sendAt(7, 'a')
  expect(output.take()).toEqual([])
  await input.watermark(6)
  expect(output.take()).toEqual([3])
  await job.finish()
})
