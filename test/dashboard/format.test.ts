import { expect, test } from 'vitest'
import * as format from '../../lib/dashboard/model/format.js'

test.each([
  [0, '0 ms'],
  [999.7, '1 s'],
  [1250, '1.3 s'],
  [59_600, '1 min'],
  [3_599_000, '59 min 59 s'],
  [90_000_000, '1 d 1 h'],
  [-2000, '−2 s'],
])('%d ms is %s', (ms, text) => {
  expect(format.formatDuration(ms)).toBe(text)
})

test('figures at their edges', () => {
  expect([0, 1023, 1536, 2 ** 52].map(format.formatBytes)).toEqual(['0 B', '1,023 B', '1.5 KB', '4,096 TB'])
  expect([undefined, 0.04, 12_345].map(format.formatRate)).toEqual(['–', '0/s', '12.3K/s'])
  expect([0, 1e-6, 0.01234, 1234.5].map(format.formatDollars)).toEqual(['$0.00', '< $0.0001', '$0.0123', '$1,234.50'])
  expect([0, 9e15].map(format.formatEventTime)).toEqual(['1970-01-01 00:00:00Z', '9000000000000000'])
  expect([200_000, 10_000].map((timeMs) => format.formatAge(timeMs, 100_000))).toEqual(['just now', '1 min ago'])
})
