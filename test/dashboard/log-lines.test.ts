import { expect, test } from 'vitest'
import { appendEntries, filterLines, LINES_KEPT } from '../../lib/dashboard/model/log-lines.js'

test('a line that was cut between pages is joined', () => {
  const lines = appendEntries(appendEntries([], [{ text: 'one\ntw', continued: true }]), [{ text: 'o' }, { text: '' }])
  expect(lines.map(({ number, text }) => `${number} ${text}`)).toEqual(['1 one', '2 two', '3 '])
})

test('only the latest lines are kept, and a huge one is shortened', () => {
  const lines = appendEntries([], [{ text: `${'\n'.repeat(LINES_KEPT + 1)}${'x'.repeat(1e6)}` }])
  expect([lines.length, lines[0].number, lines.at(-1).text.length]).toEqual([LINES_KEPT, 3, 10_001])
})

test('a filter takes text in any case, and a stream', () => {
  const lines = appendEntries(
    [],
    [
      { stream: 'print', text: 'Ab\nc' },
      { stream: 'stderr', text: 'ab' },
    ],
  )
  expect(filterLines(lines, 'aB', '')).toHaveLength(2)
  expect(filterLines(lines, 'aB', 'print')).toMatchObject([{ text: 'Ab' }])
})
