import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { ascending, badRecords, fileOf, readAll } from '../scratch.js'
import { readThroughRestarts } from './restarts.js'

const table = (cells) => `id\tat\n${cells.map((cell) => `1\t${cell}\n`).join('')}`
const csvOf = (cells, options = {}) => files.csv(fileOf(table(cells)), { columns: { at: 'timestamp' }, ...options })
const jsonOf = (values, options = {}) =>
  files.jsonLines(fileOf(values.map((at) => `${JSON.stringify({ at })}\n`).join('')), {
    timestamps: ['at'],
    ...options,
  })
const utc = { timeZone: 'UTC' }

async function timesOf(source) {
  const { records, warnings } = await readAll(source)
  return { times: records.map(({ at }) => new Date(at).toISOString().replace(/(T00:00)?:00.000Z/, '')), warnings }
}

const silently = (...times) => ({ times, warnings: [] })

test('a time that names its zone is read however it is written', async () => {
  const written = [
    '10/Mar/2025:10:30:00 +0100',
    '[10/Mar/2025:04:00:00 -0530]',
    'Mon, 10 Mar 2025 09:30:00 GMT',
    'Mon, 10 Mar 2025 10:30:00 +0100 (CET)',
    '10 Mar 25 05:30 EDT',
    'Mon, 10 Mar 2025 03:30:00 CST',
    'Monday, 10-Mar-25 09:30:00 GMT',
    'Mon Mar 10 09:30:00 +0000 2025',
    'Mon Mar 10 10:30:00 CET 2025',
    'Mon Mar 10 2025 10:30:00 GMT+0100 (Central European Standard Time)',
    'March 10th, 2025 at 2:30\u202fAM PDT',
    '2025-03-10 10:30:00.000000 +0100 CET',
    '2025-03-10T10:30:00+01:00[Europe/Paris]',
    '2025-03-10 10:30 Europe/Paris',
    '2025-3-10T9:30:00Z',
    '2025-03-10 15:00 UTC+5:30',
    '20250310T093000Z',
    '/Date(1741599000000+0100)/',
  ]
  expect(await timesOf(csvOf(written))).toEqual(silently(...written.map(() => '2025-03-10T09:30')))
})

test.each([
  ['2025-03-10', ['10 Mar 2025', '10-MAR-2025', 'Mar. 10, 2025', '2025.03.10', '2025/3/10', '2025年3月10日']],
  ['2025-03-10', ['10. März 2025', '10 mars 2025', '10 de marzo de 2025', 'Monday, the 10th of March 2025']],
  ['2025-03-01', ['2025-03', 'March 2025']],
  ['2025-03-10T21:00', ['Mon Mar 10 21:00:00 2025', '2025:03:10 21:00:00', '10 March 2025, 9 p.m.', '20250310_2100']],
  ['2025-03-10T00:30', ['Mar 10 2025 12:30AM', '00:30 10 Mar 2025', '20250310-003000']],
  ['2016-12-31T23:59:59.999Z', ['2016-12-31T23:59:60']],
])('%s is read from %j, given a zone', async (time, written) => {
  expect(await timesOf(csvOf(written, utc))).toEqual(silently(...written.map(() => time)))
  expect((await readAll(csvOf(written, { badRecords }))).bad.map(({ reason }) => reason)).toEqual(
    written.map(() => expect.stringContaining('Set the timeZone option')),
  )
})

test.each([
  ['10/03/25', 'dateFormat'],
  ['10-Mar-25', 'dateFormat'],
  ['Mar 10 09:30:00', 'dateFormat'],
  ['2025-03-10 09:30 IST', 'the name of several'],
  ['Mon Mar 10 09:30:00 CST 2025', 'the name of several'],
  ['2025-03-10T09:30+25:00', 'zone is unknown'],
  ['31 Feb 2025', 'not a real date'],
  ['13/13/2025', 'not a real date'],
  ['20250230', 'not a real date'],
  ['10 Mar 2025 13:30 PM', 'not a real date'],
  ['2025-03-10T24:01', 'not a real date'],
])('%s is refused', (cell, message) => expect(readAll(csvOf([cell], utc))).rejects.toThrow(message))

describe('the order of day and month holds for a column', () => {
  test.each([
    [['01/02/2025', '13/02/2025'], silently('2025-02-01', '2025-02-13')],
    [['2/13/2025 1:05 PM', '1/2/2025'], silently('2025-02-13T13:05', '2025-01-02')],
    [['01.02.2025', '31.01.2025'], silently('2025-02-01', '2025-01-31')],
    [['05-05-2025'], silently('2025-05-05')],
  ])('%j', async (cells, expected) => {
    expect(await timesOf(csvOf(cells, utc))).toEqual(expected)
    expect(await timesOf(jsonOf(cells, utc))).toEqual(expected)
  })

  test('unless nothing shows it, or both orders are there', async () => {
    await expect(readAll(csvOf(['05/05/2025', '01/02/2025'], utc))).rejects.toThrow(/line 3: .*dateFormat option/)
    await expect(readAll(csvOf(['13/02/2025', '01/02/2025', '02/13/2025'], utc))).rejects.toThrow(
      "at has both '13/02/2025' on line 2 and '02/13/2025' on line 4",
    )
  })

  const records = [...Array(2000).fill('01/02/2025'), '13/02/2025'].map((at) => ({ at, more: 'x'.repeat(100) }))

  test.each([
    ['jsonLines', records.map((record) => JSON.stringify(record)).join('\n')],
    ['json', JSON.stringify(records)],
  ])('in every range and after every restore of files.%s', async (format, text) => {
    const source = files[format](fileOf(text), { timestamps: ['at'], minSplitSize: 1, ...utc })
    expect(ascending((await readThroughRestarts(source, 2001, [3, 2])).records.map(({ at }) => at))).toEqual([
      ...Array(2000).fill(Date.UTC(2025, 1, 1)),
      Date.UTC(2025, 1, 13),
    ])
  })
})

describe.each([
  ['CSV', csvOf],
  ['JSON', jsonOf],
])('a number in %s', (_, sourceOf) => {
  test.each([
    [20250310, '2025-03-10'],
    ['20250310.0', '2025-03-10'],
    [202503101030, '2025-03-10T10:30'],
    ['202503101030.0', '2025-03-10T10:30'],
    [20250310103000, '2025-03-10T10:30'],
    ['20250310103000123', '2025-03-10T10:30:00.123Z'],
    [99991231, '9999-12-31'],
  ])('%s is a date', async (value, time) => {
    expect(await timesOf(sourceOf([value], utc))).toEqual(silently(time))
    await expect(readAll(sourceOf([value]))).rejects.toThrow('timeZone option')
  })

  test.each([
    [2025, 'yyyy', '2025-01-01'],
    [202503, 'yyyyMM', '2025-03-01'],
    [250310, 'yyMMdd', '2025-03-10'],
    [1032025, 'ddMMyyyy', '2025-03-01'],
    [2025031010, 'yyyyMMddHH', '2025-03-10T10:00'],
    [250310103000, 'yyMMddHHmmss', '2025-03-10T10:30'],
    [45726, 'excel', '2025-03-10'],
    [45726.4375, 'excel', '2025-03-10T10:30'],
  ])('%s may be one, and needs the format %s', async (value, dateFormat, time) => {
    await expect(readAll(sourceOf([value], utc))).rejects.toThrow(`dateFormat option, such as '${dateFormat}'`)
    expect(await timesOf(sourceOf([value], { dateFormat, ...utc }))).toEqual(silently(time))
    expect((await readAll(sourceOf([value], { epochUnit: 'ms' }))).records).toEqual([{ at: Math.floor(value) }])
  })

  test.each([
    [[2000, 30_000, 1000], 'milliseconds', 2000],
    [[202503101030, 212_345_678_901], 'milliseconds', 202503101030],
    [[2025031010, 1741599000], 'seconds', 2025031010_000],
    [[400_000_000], 'milliseconds', 400_000_000],
    [[1741599000_000_000], 'microseconds', 1741599000_000],
    [['1741599000000999999'], 'nanoseconds', 1741599000_000],
  ])('%j is read as epoch %s, with a warning', async (values, unit, at) => {
    const { records, warnings } = await readAll(sourceOf(values, utc))
    expect([records[0], warnings]).toEqual([{ at }, [expect.stringMatching(`line \\d: .*epoch ${unit}.*epochUnit`)]])
  })
})

describe('dateFormat', () => {
  test.each([
    ['dd/MM/yyyy', '1/2/2025', '2025-01-31T23:00'],
    ['MM/DD/YY h:mm A', '01/02/25 1:05 pm', '2025-01-02T12:05'],
    ['%d.%m.%y %H:%M:%S.%f %z', '01.02.99 10:00:01.5 +0200', '1999-02-01T08:00:01.500Z'],
    ["yyyy-dd-MM'T'HH:mmXXX", '2025-01-02T10:00Z', '2025-02-01T10:00'],
    ["EEE d MMM yy (HH'h'mm) 'BST'", 'lun 3 juin 24 (10h30) BST', '2024-06-03T08:30'],
  ])('%s reads %s', async (dateFormat, cell, time) => {
    expect(await timesOf(csvOf([cell], { dateFormat, timeZone: 'Europe/Paris' }))).toEqual(silently(time))
  })

  test('may differ from field to field, and refuses what does not fit', async () => {
    const options = {
      timestamps: ['a', 'b', 'c'],
      dateFormat: { a: 'dd/MM/yyyy', b: 'MM/dd/yyyy' },
      badRecords,
      ...utc,
    }
    const text = '{"a":"01/02/2025","b":"01/02/2025","c":"2025-01-03"}\n{"a":"2025-01-03"}\n'
    expect(await readAll(files.jsonLines(fileOf(text), options))).toMatchObject({
      records: [{ a: Date.UTC(2025, 1, 1), b: Date.UTC(2025, 0, 2), c: Date.UTC(2025, 0, 3) }],
      bad: [{ line: 2, reason: expect.stringContaining("does not fit the dateFormat 'dd/MM/yyyy'") }],
    })
  })

  test.each([
    ['dd/mm/yyyy', 'MM is the month'],
    ['dd/MM', 'no year'],
    ['yyyy-QQ', 'QQ stands for nothing'],
    ['%Y-%j', '%j is not supported'],
    [{ other: 'yyyy' }, '"other", which is not a time'],
    [['yyyy'], 'not text'],
  ])('%j is refused', (dateFormat, message) => expect(() => csvOf([], { dateFormat })).toThrow(message))
})
