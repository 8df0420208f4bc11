import { gzipSync } from 'node:zlib'
import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { ascending, badRecords, fileOf, folderOf, readAll, recordsOf } from '../scratch.js'
import { readThroughRestarts } from './restarts.js'

const table = (cells, delimiter = '\t') =>
  `item${delimiter}n\n${cells.map((cell) => `x${delimiter}${cell}\n`).join('')}`
const sourceOf = (bytes, options = {}) => files.csv(fileOf(bytes), { columns: { n: 'number' }, ...options })
const valuesOf = (records) => records.map(({ n }) => n)
const read = async (cells, options?, delimiter?) =>
  valuesOf(await recordsOf(sourceOf(table(cells, delimiter), options)))

describe('a decimal mark holds for its column', () => {
  test.each([
    ['12,50 1.200,75 3.400', '\t', [12.5, 1200.75, 3400]],
    ['3.400 12,50', '\t', [3400, 12.5]],
    ['3.400 3,400 1.234.567', '|', [3400, 3.4, 1234567]],
    ['3.400 3,400 0.5', ';', [3.4, 3400, 0.5]],
    ['"3,400" "1,234,567"', ',', [3400, 1234567]],
  ])('%s', async (cells, delimiter, values) => {
    const { records, warnings } = await readAll(sourceOf(table(cells.split(' '), delimiter)))
    expect([valuesOf(records), warnings]).toEqual([values, []])
  })

  test('and not for its neighbour', async () => {
    const source = sourceOf('m;n\n3.400;3.400\n1,5;1.5', { columns: { m: 'number', n: 'number' } })
    expect((await recordsOf(source))[0]).toEqual({ m: 3400, n: 3.4 })
  })

  test.each([1, 3])('a decimal comma in a file of commas is told of, with %i subtasks', async (parallelism) => {
    const folder = folderOf({ a: table(['3.400'], ','), b: table(['5.600', '"12,50"', '"1,5"'], ',') })
    const readWith = async (options) => {
      const { records, warnings } = await readAll(
        files.csv(folder, { columns: { n: 'number' }, ...options }),
        parallelism,
      )
      return [ascending(valuesOf(records)), warnings]
    }
    expect(await readWith({})).toEqual([
      [1.5, 3.4, 12.5, 5600],
      [expect.stringMatching(/b, line 3: n is '12,50'.*another column or file.*decimal option/)],
    ])
    expect(await readWith({ decimal: ',' })).toEqual([[1.5, 12.5, 3400, 5600], []])
  })

  const filler = Array(12_000).fill(`3.400${' '.repeat(20)}`)
  const values = [12.5, ...filler.map(() => 3400)]

  test.each([
    ['first', table(['12,50', ...filler])],
    ['last', table([...filler, '12,50'])],
    ['last, in gzip', gzipSync(table([...filler, '12,50']))],
  ])('in every range and after every restore, with the comma %s', async (_, bytes) => {
    const source = sourceOf(bytes, { quote: false, minSplitSize: 1 })
    expect(ascending(valuesOf((await readThroughRestarts(source, values.length, [3, 2, 1])).records))).toEqual(values)
  })

  test.each([1, 3])('a column that has both marks fails, with %i subtasks', async (parallelism) => {
    const source = sourceOf(table(['1.5', ...filler, '12,50']), { quote: false, minSplitSize: 1, badRecords })
    await expect(readAll(source, parallelism)).rejects.toThrow(
      "n has both '1.5' on line 2 and '12,50' on line 12003, so '3.400' on line 3 could mean two things. Set the decimal",
    )
  })

  test('with nothing to show it, a point is a decimal one, and only a file of commas is not told', async () => {
    expect(await readAll(sourceOf(table(['7', '3.400'])))).toMatchObject({
      records: [{ n: 7 }, { n: 3.4 }],
      warnings: [expect.stringMatching(/line 3: n is '3.400', which may mean 3.4 or 3400.*decimal option/)],
    })
    expect(await readAll(sourceOf(table(['3.400'], ',')))).toMatchObject({ records: [{ n: 3.4 }], warnings: [] })
    await expect(read(['3.400', '"3,400"'], {}, ',')).rejects.toThrow("line 3: n is '3,400', which may mean")
  })
})

test('numbers are read as accountants and other keyboards write them', async () => {
  expect(await read(['(1,234.50)', '12.5-', '１２．５', '–3', '1,23,456.5', "1'234", '+2e+3'])).toEqual([
    -1234.5, -12.5, 12.5, -3, 123456.5, 1234, 2000,
  ])
  await expect(read(['$5'])).rejects.toThrow('give the column a function')
  await expect(read(['12,50'], { decimal: '.' })).rejects.toThrow("with '.' as its decimal mark")
})

describe('a whole number that a JavaScript number cannot hold', () => {
  test.each(['1790000000000000001', '1,790,000,000,000,000,001', '1790000000000000001.0'])('%s', async (cell) => {
    await expect(read([cell])).rejects.toThrow('bigIntegers')
    expect(await read([cell, '7'], { bigIntegers: 'string' })).toEqual(['1790000000000000001', 7])
    expect(await read([cell, '7'], { bigIntegers: 'bigint' })).toEqual([1790000000000000001n, 7])
  })

  test("fits a 'bigint' column", async () => {
    expect(await read(['-1790000000000000001', '7', ''], { columns: { n: 'bigint?' } })).toEqual([
      -1790000000000000001n,
      7n,
      undefined,
    ])
    await expect(read(['1.79E+18'], { columns: { n: 'bigint' } })).rejects.toThrow('not a whole number')
  })
})
