import { expect, test } from 'vitest'
import { interruptionBefore, longestStopMs } from './interruptions.js'
import { expectedTally, requireTally } from './traffic.js'
import { type Order, userOf } from './visits.js'

const stride = (first: number, count: number): Order => ({ action: 'update', choice: 'stride', first, count, users: 1 })
const marksOf = (...rows: number[][]) =>
  rows.map(([epoch, subtask, atMs, number]) => ({ epoch, subtask, parallelism: 2, atMs, number }))

test('a tally notices an update that was lost, when its user is read', () => {
  const read: Order = { ...stride(0, 10), action: 'read' }
  const right = expectedTally([stride(0, 10), stride(3, 1), read], 10)
  const lost = expectedTally([stride(0, 10), read], 10)
  const update = expectedTally([stride(0, 10), stride(3, 1)], 10).digest - expectedTally([stride(0, 10)], 10).digest
  expect(() => requireTally({ records: 21, digest: (lost.digest + update) >>> 0 }, right)).toThrow('not exact')
  requireTally(expectedTally([stride(0, 4), stride(3, 7), read], 10), right)
})

test("skewed visits have the shares that Zipf's law gives", () => {
  const order: Order = { action: 'update', choice: 'zipf', first: 0, count: 100_000, users: 999 }
  const visits = new Uint32Array(order.users)
  for (let index = 0; index < order.count; index++) visits[userOf(order, index)]++
  const shares = Array.from(visits.sort().reverse(), (count) => count / order.count)
  for (const rank of [1, 2, 10]) expect(shares[rank - 1]).toBeCloseTo(Math.log(1 + 1 / rank) / Math.log(1000), 2)
  expect(shares.at(-1)).toBeGreaterThan(0)
})

test('a pause ends with the first record, and the job is level once every subtask is', () => {
  const history = [0, 1000, 2000, 3000].map((atMs, index) => ({ atMs, ordered: (index + 1) * 10 }))
  const marks = marksOf([1, 0, 90, 9], [1, 1, 80, 10], [2, 0, 1900, 11], [2, 1, 1950, 12], [2, 0, 2100, 30])
  expect(interruptionBefore(2, { marks, history })).toEqual({ stoppedAtMs: 90, flowingAtMs: 1900 })
  marks.push(...marksOf([2, 1, 2900, 29], [2, 1, 3010, 40]))
  expect(interruptionBefore(2, { marks, history }).levelAtMs).toBe(3010)
})

test("one subtask's stop is not hidden by the other's records", () => {
  const marks = marksOf([1, 0, 0, 1], [1, 0, 500, 2], [1, 1, 510, 3], [1, 0, 540, 4], [1, 0, 580, 5], [1, 1, 600, 6])
  expect(longestStopMs(marks, 520, 560)).toBe(90)
  expect(() => longestStopMs(marks, 700, 800)).toThrow('No records')
})
