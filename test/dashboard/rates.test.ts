import { expect, test } from 'vitest'
import { advance, emptyMeter, pressureOf, read } from '../../lib/dashboard/model/rates.js'

const CHAIN = { vertexId: 0, nodeIds: [0, 1] }

/** A source chained to a sink, which gets half of what it reads. */
const task = (sampledAtMs: number, records: number, { watermarkMs, ...rest }: Record<string, unknown> = {}) => ({
  ...{ vertexId: 0, subtask: 0, state: 'RUNNING', sampledAtMs },
  operators: [
    { nodeId: 0, recordsIn: records, recordsOut: records, watermarkMs },
    { nodeId: 1, recordsIn: records / 2, recordsOut: 0, watermarkMs },
  ],
  ...rest,
})

const operators = [
  { nodeId: 0, kind: 'source' },
  { nodeId: 1, kind: 'sink' },
]
const job = (tasks, epoch = 1) => ({ epoch, tasks, operators })
const meterOf = (...jobs) => jobs.reduce(advance, emptyMeter)

test("a rate is measured over the worker's time, however often the page reads", () => {
  const first = job([task(1000, 100)])
  expect(read(meterOf(first, first), CHAIN).inPerSecond).toBeUndefined()
  const second = job([task(3000, 500)])
  expect(meterOf(first, first, second, second).points).toEqual([
    { timeMs: 1000 },
    { timeMs: 3000, inPerSecond: 200, outPerSecond: 100 },
  ])
})

test('a rate forgets what is over six seconds old', () => {
  const samples = [0, 9000, 9000, 9000, 9000].map((records, index) => job([task(index * 2000, records)]))
  expect(read(meterOf(...samples.slice(0, 4)), CHAIN).inPerSecond).toBe(1500)
  expect(read(meterOf(...samples), CHAIN).inPerSecond).toBe(0)
})

test('a vertex has the sum of its rates, its worst shares and its lowest watermark', () => {
  const meter = meterOf(
    job([task(0, 0), task(500, 0, { subtask: 1 })]),
    job([
      task(2000, 200, { recent: { spanMs: 2000, busyMs: 500, backpressuredMs: 0 }, watermarkMs: 1500 }),
      task(4500, 200, { subtask: 1, recent: { spanMs: 4000, busyMs: 0, backpressuredMs: 4001 }, watermarkMs: 1000 }),
    ]),
  )
  expect(read(meter, CHAIN)).toEqual({
    inPerSecond: 150,
    outPerSecond: 0,
    busy: 0.25,
    backpressured: 1,
    watermarkMs: 1000,
  })
  expect(read(meter, { ...CHAIN, subtask: 0 })).toMatchObject({ inPerSecond: 100, backpressured: 0 })
  expect(meter.points.at(-1).lagMs).toBe(3500)
})

test('there is no total while a subtask has no rate', () => {
  const meter = meterOf(job([task(0, 0)]), job([task(2000, 200), task(2000, 200, { subtask: 1 })]))
  expect(read(meter, CHAIN).inPerSecond).toBeUndefined()
})

test('neither a restart nor loaded counters count as throughput', () => {
  const restarted = [job([task(0, 1e6)]), job([task(2000, 0, { state: 'INITIALIZING' })], 2), job([task(4000, 9e5)], 2)]
  const { points } = meterOf(...restarted, job([task(6000, 9e5 + 20)], 2))
  expect(points.map(({ inPerSecond }) => inPerSecond)).toEqual([undefined, undefined, undefined, 10])
})

test('a long silence breaks the line, and the history is bounded', () => {
  const { points } = meterOf(job([task(0, 0)]), job([task(2000, 2)]), job([task(62_000, 62)]))
  expect(points.map(({ inPerSecond }) => inPerSecond)).toEqual([undefined, 1, undefined, 1])
  expect(meterOf(...Array.from({ length: 1000 }, (_, n) => job([task(n * 2000, n)]))).points).toHaveLength(900)
})

test.each([
  [undefined, 'ok'],
  [0.1, 'ok'],
  [0.5, 'low'],
  [0.51, 'high'],
])('backpressure of %s is %s', (backpressured, level) => {
  expect(pressureOf({ backpressured })).toBe(level)
})
