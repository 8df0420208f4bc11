import fc from 'fast-check'
import { defineSource } from 'millrace'
import { runJob, testSink } from 'millrace/testing'
import { expect, test } from 'vitest'
import { rangesOf } from '../../../lib/stream/connectors/files/ranges.js'

const filesOf = (sizes) => sizes.map((size, index) => ({ path: `file-${index}`, size, stamp: '' }))

/** The total weight that each subtask reads. */
async function loads(splits, parallelism) {
  const totals = new Array(parallelism).fill(0)
  const source = defineSource({
    name: 'weighed',
    bounded: true,
    splits: () => splits,
    *read({ split, subtask }) {
      totals[subtask] += split.weight
      yield { records: [] }
    },
  })
  await runJob((env) => env.from(source).to(testSink()), { parallelism })
  return totals
}

test('ranges cover every file once, and none is empty', () => {
  const sizes = fc.array(fc.nat(1000), { maxLength: 8 })
  fc.assert(
    fc.property(
      sizes,
      fc.integer({ min: 1, max: 300 }),
      fc.integer({ min: 1, max: 40 }),
      (sizes, least, parallelism) => {
        const files = filesOf(sizes)
        const ranges = rangesOf(files, true, least, parallelism)
        expect(ranges.every(({ start, end }) => start < end)).toBe(true)
        expect(ranges.length).toBeLessThan(sizes.length + parallelism)
        for (const file of files) {
          const own = ranges.filter((range) => range.file === file)
          expect([...own.map(({ start }) => start), file.size]).toEqual([0, ...own.map(({ end }) => end)])
        }
      },
    ),
    { seed: 5 },
  )
})

test.each([
  [[1000, 1001], 2, [1001, 1000]],
  [[1000, 1000, 1000], 2, [1500, 1500]],
  [[2800, 100, 100], 3, [1000, 1000, 1000]],
])('files of %j bytes give %i subtasks equal shares', async (sizes, parallelism, expected) => {
  expect(await loads(rangesOf(filesOf(sizes), true, 10, parallelism), parallelism)).toEqual(expected)
})

test('files that cannot be cut are shared out by size', async () => {
  expect(await loads(rangesOf(filesOf([10, 90, 10, 90, 200]), false, 1, 2), 2)).toEqual([200, 200])
})

test.each([0, -1, Number.NaN, '5'])('a weight of %o is refused', async (weight) => {
  await expect(loads([{ id: 'a', weight }], 1)).rejects.toThrow(
    /Split a has the weight .*, which is not a number above 0/,
  )
})
