import fc from 'fast-check'
import { elements, files } from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'
import { folderOf, readAll, recordsOf } from '../scratch.js'

async function written(records, sinkOf, options = {}) {
  const folder = folderOf()
  await runJob((env) => env.from(elements(records)).to(sinkOf(folder, options)))
  return folder
}

const holds = (property) => fc.assert(property, { seed: 5, numRuns: 25 })
const many = (record) => fc.array(record, { minLength: 1, maxLength: 30, size: 'max' })
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 4 })
const awkward = textOf(...'ab"\',;|\t\n\r =-@#1\x1a\uFEFF\u2028鯨😀')
const finite = fc
  .oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer({ min: -9999, max: 9999 }).map((n) => n / 1000),
    fc.bigInt({ min: 0n, max: 2n ** 72n }).map(Number),
  )
  .map((n) => n + 0)

test('a CSV row whose values are all empty is kept', async () => {
  const single = await written([{ v: 'a' }, { v: null }, { v: 'c' }], files.csvSink)
  expect(await recordsOf(files.csv(single, { columns: { v: 'string?' } }))).toEqual([{ v: 'a' }, {}, { v: 'c' }])
  const double = await written([{ a: null, b: undefined }], files.csvSink)
  expect(await recordsOf(files.csv(double))).toEqual([{ a: '', b: '' }])
})

test('CSV gives back any text, in any number of columns', () => {
  const rows = fc
    .constantFrom(['a'], ['a', 'b'], ['a', 'b', 'c d'])
    .chain((names) =>
      many(fc.record(Object.fromEntries(names.map((name) => [name, fc.oneof(awkward, fc.constantFrom('', name))])))),
    )
  return holds(
    fc.asyncProperty(rows, fc.constantFrom(...',;\t|'), fc.boolean(), async (records, delimiter, escapeFormulas) => {
      const folder = await written(records, files.csvSink, { delimiter, escapeFormulas })
      expect(await recordsOf(files.csv(folder, { escapeFormulas }))).toEqual(records)
    }),
  )
})

test('CSV whose cells look like rows is read back with no complaint', async () => {
  const records = [{ id: '1', text: 'Heroes\n2\tLow\n3\tLodger' }]
  const folder = await written(records, files.csvSink, { delimiter: '\t' })
  expect(await readAll(files.csv(folder))).toMatchObject({ records, warnings: [] })
})

test('CSV gives back typed values', () => {
  const row = fc.record({ n: finite, big: fc.bigInt(), yes: fc.boolean(), at: fc.date({ noInvalidDate: true }) })
  const columns = { n: 'number', big: 'bigint', yes: 'boolean', at: 'timestamp' }
  return holds(
    fc.asyncProperty(many(row), async (records) => {
      expect(
        await recordsOf(files.csv(await written(records, files.csvSink), { columns, escapeFormulas: true })),
      ).toEqual(records.map((record) => ({ ...record, at: record.at.getTime() })))
    }),
  )
})

test('JSON Lines gives back any JSON', () =>
  holds(
    fc.asyncProperty(many(fc.oneof(fc.jsonValue({ maxDepth: 2 }), awkward, finite)), async (records) => {
      const { records: read, warnings } = await readAll(files.jsonLines(await written(records, files.jsonLinesSink)))
      expect(JSON.stringify(read)).toBe(JSON.stringify(records))
      expect(warnings.filter((warning) => warning.includes('rounded'))).toEqual([])
    }),
  ))

test('text gives back any line', () => {
  const line = fc.oneof(textOf(...'a \t\x1a\uFEFF\u2028\x85鯨😀'), fc.constantFrom('%PDF-1.4', 'PK\x03\x04'))
  return holds(
    fc.asyncProperty(many(line), async (records) => {
      expect(await recordsOf(files.text(await written(records, files.textSink)))).toEqual(records)
    }),
  )
})

test.each([[['a\0b', 'c']], [['first', 'a\0b']]])('text gives back the zero byte in %j', async (records) => {
  expect(await recordsOf(files.text(await written(records, files.textSink)))).toEqual(records)
})

test.each([
  ['textSink', 'a\nb', 'several lines'],
  ['textSink', '😀'.slice(1), 'half of a character'],
  ['csvSink', { a: '😀'.slice(1) }, 'half of a character'],
  ['jsonLinesSink', { mean: Number.NaN }, 'written as null'],
])('files.%s tells that its format cannot hold %j', async (sink, record, warning) => {
  const job = await runJob((env) => env.from(elements([record])).to(files[sink](folderOf())))
  expect(job.warnings).toEqual([expect.stringContaining(warning)])
})
