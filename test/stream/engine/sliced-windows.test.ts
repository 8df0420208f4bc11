import fc from 'fast-check'
import { triggers, windows } from 'millrace'
import { testSource } from 'millrace/testing'
import { expect, test } from 'vitest'
import { clusterOf } from './cluster.js'
import { inAnyOrder } from './stateful-jobs.js'

const KEYS = [...'abcdef']

function counting(assigner, options) {
  const input = testSource()
  const built = clusterOf((env) =>
    env
      .from(input)
      .keyBy((key) => key)
      .window(assigner, options)
      .count()
      .uid('windows')
      .collect(),
  )
  const finish = async () => {
    await input.end()
    await built.cluster.finish()
    return inAnyOrder(built.cluster.collected('result'))
  }
  return { ...built, input, finish }
}

test('slices give what panes do, through incremental checkpoints and rescales', async () => {
  const step = fc.oneof(
    { weight: 8, arbitrary: fc.record({ key: fc.constantFrom(...KEYS), ahead: fc.integer({ min: -15, max: 15 }) }) },
    { weight: 3, arbitrary: fc.record({ advance: fc.nat(9) }) },
    fc.record({ checkpoint: fc.constant(true) }),
    fc.record({ parallelism: fc.integer({ min: 1, max: 3 }) }),
  )
  const shape = fc.record({
    slide: fc.integer({ min: 1, max: 7 }),
    extra: fc.constantFrom(0, 0, 3, 14),
    late: fc.nat(9),
  })
  await fc.assert(
    fc.asyncProperty(shape, fc.array(step, { minLength: 30, maxLength: 50 }), async ({ slide, extra, late }, steps) => {
      const play = async (options, interrupted) => {
        const assigner = windows.sliding(slide + extra, slide)
        const { cluster, deploy, input, finish } = counting(assigner, { allowedLateness: late, ...options })
        let watermarkMs = -20
        await deploy(2)
        for (const { key, ahead, advance, checkpoint, parallelism } of steps) {
          watermarkMs += advance ?? 0
          if (key) await input.sendAt(watermarkMs + ahead, key)
          if (advance) await input.watermark(watermarkMs)
          await cluster.settle()
          if (interrupted && (checkpoint || parallelism)) await cluster.checkpoint('periodic')
          if (interrupted && parallelism) await deploy(parallelism)
        }
        return finish()
      }
      expect(await play({}, true)).toEqual(await play({ trigger: triggers.eventTime() }, false))
    }),
    { seed: 3, numRuns: 60 },
  )
})

test.each([
  ['sliding', windows.sliding(20, 10)],
  ['tumbling', windows.tumbling(10)],
])('%s windows fire once, though subtasks whose watermarks differed are joined', async (_, assigner) => {
  async function runTo(watermarkMs) {
    const job = counting(assigner, { allowedLateness: 100 })
    await job.deploy(2)
    for (const key of KEYS) await job.input.sendAt(5, key)
    await job.input.watermark(watermarkMs)
    await job.cluster.settle()
    await job.cluster.checkpoint('suspend')
    return job
  }
  const [behind, ahead] = [await runTo(0), await runTo(12)]
  for (const [name, { uid, index }] of ahead.cluster.stored) {
    const ofSecondSubtask = uid === 'windows' && index === 1
    if (ofSecondSubtask) behind.cluster.stored.set(name, ahead.cluster.stored.get(name))
  }
  await behind.deploy(1)

  const resumed = await behind.finish()
  await ahead.deploy(1)
  const firedBefore = inAnyOrder(ahead.cluster.collected('result'))
  const all = await ahead.finish()
  const skipped = all.filter((result) => !resumed.includes(result))
  expect(resumed).toEqual(all.filter((result) => resumed.includes(result)))
  // Only the keys of the subtask that was ahead are left out, and only from the window that it had fired.
  expect(firedBefore).toEqual(expect.arrayContaining(skipped))
  expect(skipped.length).toBeGreaterThan(0)
  expect(skipped.length).toBeLessThan(KEYS.length)
})

test('a clock that is set back loses no record of a processing-time window', async () => {
  const { cluster, clock, deploy, input, finish } = counting(windows.tumbling(10, { time: 'processing' }))
  let nowMs = 5
  clock.nowMs = () => nowMs
  await deploy(1)
  for (nowMs of [5, 15, 3]) {
    await input.send('a')
    await cluster.settle()
  }
  expect(await finish()).toEqual(
    inAnyOrder([
      { key: 'a', start: 0, end: 10, value: 1 },
      { key: 'a', start: 10, end: 20, value: 2 },
    ]),
  )
})

/** Each record is the time of a timer, which emits into a window. */
function countingTimers(options) {
  const input = testSource()
  const built = clusterOf((env) =>
    env
      .from(input)
      .keyBy(() => 'a')
      .process({
        onRecord: (timeMs, { timers }) => timers.atEventTime(timeMs),
        onTimer: () => ['a'],
      })
      .keyBy((key) => key)
      .window(windows.tumbling(10), options)
      .count()
      .collect(),
  )
  return { ...built, input }
}

test('a record within the last millisecond of a window that has fired is late, not lost', async () => {
  const { cluster, deploy, input } = countingTimers({ allowedLateness: 5 })
  await deploy(1)
  await input.sendAt(0, 9.5)
  await input.watermark(9)
  await cluster.settle()
  await input.end()
  await cluster.finish()
  expect(cluster.collected('result')).toEqual([{ key: 'a', start: 0, end: 10, value: 1, firing: 'late' }])
})

test('a record from a timer at the start of time is too late for any window', async () => {
  const { cluster, deploy, input } = countingTimers()
  await deploy(1)
  await input.sendAt(0, Number.NEGATIVE_INFINITY, 5)
  await input.end()
  await cluster.finish()
  expect(cluster.collected('result')).toEqual([{ key: 'a', start: 0, end: 10, value: 1 }])
})

test.each([
  ['slices', {}],
  ['panes', { trigger: triggers.eventTime() }],
])('a record from a timer at the end of time is refused by %s, not lost', async (_, options) => {
  const { cluster, deploy, input } = countingTimers(options)
  await deploy(1)
  await input.sendAt(0, Number.POSITIVE_INFINITY)
  await expect(input.end().then(() => cluster.finish())).rejects.toThrow('timestamp Infinity, which no window holds')
})
