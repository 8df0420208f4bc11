import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { elements, files } from 'millrace'
import { runJob, startJob } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { badRecords, collecting, committedLines, fileOf, folderOf, numbers, readAll, recordsOf } from './scratch.js'

const columns = { userId: 'string', note: 'string', at: 'timestamp' }
const clean = 'userId,note,at\nzoë,"a, ""b""\nc",1431857103000\nbob,,1431857104000\n'
const expected = [
  { userId: 'zoë', note: 'a, "b"\nc', at: 1431857103000 },
  { userId: 'bob', note: '', at: 1431857104000 },
]
const separatedBy = (delimiter) => clean.replace(/,(?! )/g, delimiter)

describe('a file as people save it reads as a clean one', () => {
  test.each([
    ['clean', clean],
    ['a byte-order mark', `\uFEFF${clean}`],
    ['UTF-16 with tabs', Buffer.from(`\uFEFF${separatedBy('\t')}`, 'utf16le')],
    ['Windows-1252', Buffer.from(clean, 'latin1')],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['no final newline', clean.trimEnd()],
    ['blank rows', `\n,,\n${clean.replace('bob', ' \n,,\nbob')}\n\n`],
    ['semicolons', separatedBy(';')],
    ['a sep= line', `sep=:\n${separatedBy(':')}`],
    ['spaces after commas', separatedBy(', ')],
    ['another header', clean.replace('userId,note,at', ' User ID ,"NOTE",At')],
    ['a title', `Clicks, by user; 2015\n\n${clean}`],
    ['a padded title', `Clicks;;\n${separatedBy(';')}`],
    ['trailing separators', clean.replace(/(at|000)\n/g, '$1,\n')],
    ['joined files', clean.replace('bob', '\uFEFFuserId,note,at\nbob')],
    [
      'ISO 8601',
      clean.replace('1431857103000', '2015-05-17T10:05:03Z').replace('1431857104000', '2015-05-17 12:05:04.000+02:00'),
    ],
    ['epoch seconds and nanoseconds', clean.replace('03000', '03').replace('04000', '04000999999')],
    ['gzip', gzipSync(clean)],
  ])('%s', async (_, bytes) => {
    expect(await recordsOf(files.csv(fileOf(bytes), { columns, minSplitSize: 1 }), 3)).toEqual(expected)
  })
})

describe('without columns', () => {
  test.each([
    ['a,b\n1,2', [{ a: '1', b: '2' }]],
    [
      'a;b\n1,5;2,5\n3,5;4,5',
      [
        { a: '1,5', b: '2,5' },
        { a: '3,5', b: '4,5' },
      ],
    ],
    ['Report\n\na\tb\n1\t2', [{ a: '1', b: '2' }]],
    ['Report,\na,b\n1,2', [{ a: '1', b: '2' }]],
    [',a,\n0,1,', [{ column1: '0', a: '1' }]],
    ['name\nAnn\n"Smith, J"', [{ name: 'Ann' }, { name: 'Smith, J' }]],
    ['a,b\n', []],
    ['\n\n', []],
  ])('%j', async (text, records) => expect(await recordsOf(files.csv(fileOf(text)))).toEqual(records))

  test('a row of group names above the header draws a warning', async () => {
    const { warnings } = await readAll(files.csv(fileOf('Who,,What\nfirst,last,url\na,b,c')))
    expect(warnings).toEqual([expect.stringContaining('set skipLines')])
  })

  test("a schema's own fields serve as the columns", async () => {
    const schema = z.object({ userId: z.string(), age: z.number().min(0), vip: z.boolean().optional() })
    expect(
      await readAll(files.csv(fileOf('Title\nUSER_ID;Age;VIP\n7;3;yes\n8;-1;\n9;4;'), { schema, badRecords })),
    ).toMatchObject({
      records: [
        { userId: '7', age: 3, vip: true },
        { userId: '9', age: 4 },
      ],
      bad: [{ line: 4 }],
    })
  })
})

describe('what is ambiguous or wrong is named', () => {
  const number = { columns: { a: 'string', n: 'number' } }
  const time = { columns: { t: 'timestamp' } }

  test.each([
    ['a,b;c\n1,2;3', {}, 'Set the delimiter option', { delimiter: ';' }, { 'a,b': '1,2', c: '3' }],
    ['x,1', number, 'header: false', { header: false }, { a: 'x', n: 1 }],
    ['a;n\nx;1,234', number, 'may mean 1234 or 1.234', { decimal: ',' }, { a: 'x', n: 1.234 }],
    ['a;n\nx;1.234', number, 'decimal option', { decimal: ',' }, { a: 'x', n: 1234 }],
    ['t\n1970-07-01 02:00', time, 'timeZone option', { timeZone: 'America/New_York' }, { t: Date.UTC(1970, 6, 1, 6) }],
    ['t\n2024-10-27T02:30', time, 'timeZone option', { timeZone: 'Europe/Paris' }, { t: Date.UTC(2024, 9, 27, 0, 30) }],
    ['t\n2024-10-27T03:30', time, 'timeZone option', { timeZone: 'Europe/Paris' }, { t: Date.UTC(2024, 9, 27, 2, 30) }],
    ['t\n42141.5', time, 'epochUnit option', { epochUnit: 's' }, { t: 42_141_500 }],
    ['Clicks, May\na,b,c\n1,2,3', {}, 'line 2: It has 3 cells', { skipLines: 1 }, { a: '1', b: '2', c: '3' }],
  ])('%j', async (text, options, message, remedy, record) => {
    await expect(readAll(files.csv(fileOf(text), options))).rejects.toThrow(message)
    expect(await recordsOf(files.csv(fileOf(text), { ...options, ...remedy }))).toEqual([record])
  })

  test.each([
    ['a,m\nx,1', number, 'no column "n"'],
    ['a,a\n1,2', {}, '2 columns called "a"'],
    ['a,n\nx,', number, "line 2: n is '', not a number"],
    ['a,n\nx,9007199254740993', number, 'too large'],
    ['a,n\n"x"y,1', number, 'line 2: Text follows a closing quote'],
    ['a,n\nx,1\n"y,2\nz,3', number, 'line 3: A quote opens here and is never closed'],
    [`a,n\n"${'y\n'.repeat(20)}`, { ...number, maxLineSize: 10, badRecords }, 'line 2: A quote is still open after 10'],
    ['a,n\n"x\ny",1', { ...number, quotedLineBreaks: false, badRecords }, 'line 2: A quote is still open at the end'],
    ['t\n01/02/2024', time, 'may have the day or the month first'],
    ['t\nyesterday', time, 'not an ISO 8601 time'],
    ['t\n2023-02-30T00:00Z', time, 'not a real date'],
    ['t\n1.43186E+12', time, 'lost digits'],
  ])('%j', (text, options, message) => expect(readAll(files.csv(fileOf(text), options))).rejects.toThrow(message))

  test('a number that can mean one thing only is read', async () => {
    const text = 'a;n\nx;1,5\nx;1.234,5\nx;1,234.5\nx;1 234\nx;0.125\nx;-1e3'
    expect((await recordsOf(files.csv(fileOf(text), number))).map(({ n }) => n)).toEqual([
      1.5, 1234.5, 1234.5, 1234, 0.125, -1000,
    ])
  })

  test('a bad record of several lines is set aside whole, under its first line', async () => {
    expect(await readAll(files.csv(fileOf('a,n\n"x\ny",1\n"p\nq",z\nr,2'), { ...number, badRecords }))).toMatchObject({
      records: [{ n: 1 }, { n: 2 }],
      bad: [{ line: 4, text: '"p\nq",z' }],
    })
  })
})

test('subtasks share a file that has no quoted line breaks', async () => {
  const path = fileOf(
    `A long title\nn,m\n${numbers(30)
      .map((n) => `${n},x`)
      .join('\n')}`,
  )
  const source = files.csv(path, { columns: { n: 'number' }, quotedLineBreaks: false, minSplitSize: 1 })
  expect(await source.splits({ parallelism: 20, resolvePath: (each) => each })).toHaveLength(20)
  expect((await recordsOf(source, 20)).sort((a, b) => a.n - b.n)).toEqual(numbers(30).map((n) => ({ n })))
})

test('a restart never falls inside a record of several lines', async () => {
  const rows = numbers(3000).map((n) => ({ n, text: `${n},x\n`.repeat(20) }))
  const path = fileOf(`n,text\n${rows.map(({ n, text }) => `${n},"${text}"\n`).join('')}`)
  const job = await startJob(
    collecting(files.csv(path, { columns: { n: 'number', text: 'string' } }), { recordsPerSecond: 1000 }),
  )
  for (let restored = 0; job.collected().length < rows.length; ) {
    await job.advanceTime(100)
    await job.checkpoint()
    if (job.collected().length < restored + 400) continue
    restored = job.collected().length
    await job.restart()
  }
  await job.finish()
  expect(job.collected()).toEqual(rows)
})

describe('the sink', () => {
  async function written(records, options?) {
    const folder = folderOf()
    await runJob((env) => env.from(elements(records)).to(files.csvSink(folder, options)))
    return folder
  }

  test('keeps text from becoming a formula, and leaves numbers alone', async () => {
    const values = ['=1+1', ' @x', '+a', '-a', '\tx', 'a;=b', '-5', -1.5, new Date(0), null, { a: 1 }]
    expect(committedLines(await written(values.map((value) => ({ '=h': value }))))).toEqual([
      "'=h",
      "'=1+1",
      "' @x",
      "'+a",
      "'-a",
      `"'\tx"`,
      '"a;=b"',
      '-5',
      '-1.5',
      '1970-01-01T00:00:00.000Z',
      '""',
      '"{""a"":1}"',
    ])
  })

  test('drops no field unless the columns are given', async () => {
    const records = [{ a: 1 }, { a: 2, b: 3 }]
    await expect(written(records)).rejects.toThrow('the field "b"')
    expect(committedLines(await written(records, { columns: ['b'], byteOrderMark: true, maxFileSize: 1 }))).toEqual([
      '\uFEFFb',
      '""',
      '\uFEFFb',
      '3',
    ])
  })

  test('writes what the source reads back', async () => {
    const text = fc.string({ unit: fc.constantFrom('a', '"', ',', ';', '\t', '\n', ' ', '=', '鯨') })
    const rows = fc.array(fc.record({ id: fc.nat().map(String), a: text, b: text }, { noNullPrototype: true }))
    await fc.assert(
      fc.asyncProperty(rows, fc.constantFrom(',', ';', '\t'), async (records, delimiter) => {
        expect(await recordsOf(files.csv(await written(records, { delimiter, escapeFormulas: false })))).toEqual(
          records,
        )
      }),
      { seed: 7, numRuns: 40 },
    )
  })
})
