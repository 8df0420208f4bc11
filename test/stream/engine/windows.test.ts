import fc from 'fast-check'
import { sideOutput, triggers, windows } from 'millrace'
import { startJob, testSink, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'

const late = sideOutput('late')

/** Windows over one key, with results written as `start..end value firing`. */
async function windowed(assigner, options = {}, finish = (it) => it.count()) {
  const [input, output, lateSink] = [testSource(), testSink(), testSink()]
  const job = await startJob((env) => {
    const results = finish(
      env
        .from(input)
        .keyBy(() => 'k')
        .window(assigner, options),
    )
    results.to(output)
    results.sideOutput(late).to(lateSink)
  })
  const at = async (...times) => {
    for (const time of times) await input.sendAt(time, time)
  }
  const fired = () =>
    output.take().map(({ start, end, value, firing }) => `${start}..${end} ${value} ${firing ?? ''}`.trim())
  return { job, input, output, at, fired, late: lateSink.records }
}

const listed = (it) => it.process((records, window) => [{ ...window, value: records.toSorted((a, b) => a - b).join() }])

describe('in event time', () => {
  test('a window fires when the watermark reaches its last millisecond, which stamps its result', async () => {
    const { input, output, at, fired } = await windowed(windows.tumbling(10))
    await at(-1, 0, 9, 10)
    await input.watermark(8)
    expect(fired()).toEqual(['-10..0 1'])
    await input.watermark(9)
    expect(output.timestampsMs).toEqual([9])
    expect(output.take()).toEqual([{ key: 'k', start: 0, end: 10, value: 2 }])
  })

  test('offsets shift the windows, and the end of input flushes them', async () => {
    const { job, at, fired } = await windowed(windows.sliding(10, 5, { offset: -2 }))
    await at(2, 3)
    await job.finish()
    expect(fired()).toEqual(['-7..3 1', '-2..8 2', '3..13 1'])
  })

  test('allowed lateness fires again, and what is later still is set aside or counted', async () => {
    for (const lateOutput of [late, undefined]) {
      const window = await windowed(windows.tumbling(10), { allowedLateness: 5, lateOutput })
      await window.at(1)
      await window.input.watermark(13)
      await window.at(2)
      await window.input.watermark(14)
      await window.at(3)
      expect(window.fired()).toEqual(['0..10 1', '0..10 2 late'])
      expect([window.late, window.job.lateRecords]).toEqual(lateOutput ? [[3], 0] : [[], 1])
    }
  })

  test('sessions merge when they touch, and an old record can join a live one', async () => {
    const { job, input, at, fired } = await windowed(windows.session(10), {}, listed)
    await at(0, 20, 41, 10)
    await input.watermark(25)
    await at(-10, -21)
    await job.finish()
    expect(fired()).toEqual(['-10..30 -10,0,10,20', '41..51 41'])
    expect(job.lateRecords).toBe(1)
  })

  test('early firings by processing time come beside the one on time', async () => {
    const early = triggers.every('1s', { time: 'processing' })
    const { job, input, at, fired } = await windowed(windows.tumbling(10), { early, allowedLateness: 100 })
    await at(1)
    await job.advanceTime('1s')
    await at(2)
    await job.advanceTime('1s')
    await input.watermark(9)
    await job.advanceTime('5s')
    expect(fired()).toEqual(['0..10 1 early', '0..10 2 early', '0..10 2'])
  })

  test('a purging count trigger replaces the default', async () => {
    const { job, at, fired } = await windowed(
      windows.tumbling(10),
      { trigger: triggers.purging(triggers.count(2)) },
      listed,
    )
    await at(1, 2, 3, 4, 5)
    await job.finish()
    expect(fired()).toEqual(['0..10 1,2 early', '0..10 3,4 early'])
  })

  test('a trigger of your own has state and timers', async () => {
    const onRise = {
      name: 'rise',
      onRecord(record, _timestampMs, context) {
        const rose = record > (context.state ?? Infinity)
        context.state = record
        return rose ? 'fire' : undefined
      },
    }
    const { at, fired } = await windowed(windows.global(), { trigger: onRise })
    await at(5, 3, 4, 1)
    expect(fired()).toEqual(['-Infinity..Infinity 3'])
  })

  test.each([
    [(it) => it.sum((n) => n), 12],
    [(it) => it.min((n) => n), 2],
    [(it) => it.max((n) => n), 7],
    [(it) => it.reduce((a, b) => a * 10 + b), 372],
    [(it) => it.aggregate({ create: () => [], add: (all, n) => [...all, n], result: (all) => all.join('+') }), '3+7+2'],
  ])('window function %#', async (finish, value) => {
    const { job, at, fired } = await windowed(windows.tumbling(10), {}, finish)
    await at(3, 7, 2)
    await job.finish()
    expect(fired()).toEqual([`0..10 ${value}`])
  })

  test('overlapping windows do not share a record that a reduce changes', async () => {
    const { job, input, output } = await windowed(windows.sliding(10, 5), {}, (it) =>
      it.reduce((a, b) => Object.assign(a, { n: a.n + b.n })),
    )
    await input.sendAt(6, { n: 1 }, { n: 1 })
    await job.finish()
    expect(output.records.map(({ value }) => value.n)).toEqual([2, 2])
  })
})

describe('in processing time', () => {
  const time = 'processing'
  test.each([
    ['tumbling', windows.tumbling(10, { time }), ['0..10 2'], ['10..20 1']],
    ['sliding', windows.sliding(10, 5, { time }), ['-5..5 1', '0..10 2'], ['5..15 2', '10..20 1']],
    ['session', windows.session(5, { time }), ['0..5 1'], ['6..15 2']],
  ])('%s windows follow the clock, and the end of input flushes them', async (_name, assigner, byClock, atEnd) => {
    const { job, input, fired } = await windowed(assigner)
    await input.send('a')
    await job.advanceTime(6)
    await input.send('b')
    await job.advanceTime(4)
    await input.send('c')
    expect(fired()).toEqual(byClock)
    await job.finish()
    expect(fired()).toEqual(atEnd)
  })
})

test.each([
  [windows.count(2), ['1,2', '3,4']],
  [windows.count(2, { flushAtEnd: true }), ['1,2', '3,4', '5']],
  [windows.count(3, { slide: 2 }), ['1,2', '2,3,4']],
  [windows.global(), ['1,2,3,4,5']],
])('windows with no time: %j', async (assigner, values) => {
  const { job, input, output } = await windowed(assigner, {}, listed)
  await input.send(1, 2, 3, 4, 5)
  await job.finish()
  expect(output.records.map(({ value }) => value)).toEqual(values)
})

describe('sliced windows', () => {
  const gather = {
    create: () => [],
    add: (all, n) => [...all, n],
    result: (all) => all.toSorted((a, b) => a - b).join(),
  }
  const merge = (first, second) => {
    first.push(...second)
    return first
  }

  test('give the same answers as unsliced ones', async () => {
    const time = fc.integer({ min: -40, max: 40 })
    const step = fc.oneof({ weight: 3, arbitrary: fc.record({ record: time }) }, fc.record({ advance: fc.nat(15) }))
    await fc.assert(
      fc.asyncProperty(
        fc.record({
          slide: fc.integer({ min: 1, max: 7 }),
          extra: fc.integer({ min: 1, max: 12 }),
          offset: time,
          lateness: fc.nat(12),
        }),
        fc.array(step, { minLength: 10, maxLength: 40 }),
        async ({ slide, extra, offset, lateness }, steps) => {
          const play = async (aggregate) => {
            const assigner = windows.sliding(slide + extra, slide, { offset: offset % slide })
            const window = await windowed(assigner, { allowedLateness: lateness, lateOutput: late }, (it) =>
              it.aggregate(aggregate),
            )
            let watermarkMs = -50
            for (const { record, advance } of steps) {
              watermarkMs += advance ?? 0
              await (record === undefined ? window.input.watermark(watermarkMs) : window.at(record))
            }
            await window.job.finish()
            return [window.fired(), window.late]
          }
          expect(await play({ ...gather, merge })).toEqual(await play(gather))
        },
      ),
      { seed: 5, numRuns: 80 },
    )
  })

  test('add each record once, however small the slide', async () => {
    let adds = 0
    const counting = { create: () => 0, add: (n) => n + Math.sign(++adds), merge: (a, b) => a + b }
    const { job, at, output } = await windowed(windows.sliding(1000, 1), {}, (it) => it.aggregate(counting))
    await at(0, 1, 2)
    await job.finish()
    expect(adds).toBe(3)
    expect(output.records).toHaveLength(1002)
  })
})

describe('joins', () => {
  async function joined(join) {
    const [left, right, output] = [testSource(), testSource(), testSink()]
    const byLetter = (input, env) => env.from(input).keyBy((name) => name[0])
    const job = await startJob((env) => join(byLetter(left, env), byLetter(right, env)).to(output), { parallelism: 2 })
    return { job, left, right, output }
  }

  test('a window join pairs by key and window, and coGroup also shows who has no partner', async () => {
    for (const [join, expected] of [
      [(a, b) => a.join(b, windows.tumbling(10), (x, y) => x + y), ['a1a3', 'a2a3']],
      [(a, b) => a.coGroup(b, windows.tumbling(10), (xs, ys) => [`${xs}|${ys}`]), ['a1,a2|a3', 'b1|', '|a4']],
    ]) {
      const { job, left, right, output } = await joined(join)
      await left.sendAt(1, 'a1', 'a2', 'b1')
      await right.sendAt(9, 'a3')
      await right.sendAt(10, 'a4')
      await job.finish()
      expect(output.records.sort()).toEqual(expected)
    }
  })

  test('an interval join includes both bounds, and drops late records', async () => {
    const { job, left, right, output } = await joined((a, b) => a.intervalJoin(b, { from: -2, to: 3 }, (x, y) => x + y))
    for (const time of [7, 8]) await right.sendAt(time, `a${time}`)
    await left.sendAt(10, 'a10')
    for (const input of [left, right]) await input.watermark(12)
    for (const time of [11, 13, 14]) await right.sendAt(time, `a${time}`)
    expect(output.records).toEqual(['a10a8', 'a10a13'])
    expect(output.timestampsMs).toEqual([10, 13])
    expect(job.lateRecords).toBe(1)
  })
})
