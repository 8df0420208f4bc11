import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { badRecords, fileOf, readAll, recordsOf } from '../scratch.js'

const albums = 'id,title\n1,"Heroes\n2,Low\n3,Single 12"\n4,Lodger\n'
const tabbed = (text) => text.replaceAll(',', '\t')
const told = /line 2: A quote opens here and closes 2 lines further down.*quote: false.*quotedLineBreaks: true/

describe('rows between two stray quotes', () => {
  test('are a bad record in a file of tabs', async () => {
    await expect(readAll(files.csv(fileOf(tabbed(albums))))).rejects.toThrow(told)
    expect((await readAll(files.csv(fileOf(tabbed(albums)), { badRecords }))).bad).toMatchObject([
      { line: 2, text: tabbed('1,"Heroes\n2,Low\n3,Single 12"') },
    ])
  })

  test.each([
    albums,
    albums.replaceAll('\n', '\r\n'),
    'title;id\n"Heroes;1\n\nSingle 12";3',
    'by,title,id\n"Bowie, D","Heroes,1\nx,Low,2\nx,Single 12",3',
    'title\n"Heroes\nLow\nSingle 12"',
    tabbed('id,title\n1,"Heroes\nshort row\n3,Single 12"'),
  ])('draw a warning in %j', async (text) => {
    expect((await readAll(files.csv(fileOf(text)))).warnings).toEqual([expect.stringMatching(told)])
  })

  test('draw one too if they leave off their last cells', async () => {
    const text = tabbed('id,title,note\n1,"Heroes,a\n2,Low\n3,Lodger\n4,Single 12",b')
    expect((await readAll(files.csv(fileOf(text)))).warnings).toEqual([expect.stringContaining('quote: false')])
  })

  test.each([albums, tabbed(albums)])('are settled by either option in %j', async (text) => {
    const plain = await readAll(files.csv(fileOf(text), { quote: false, minSplitSize: 1 }), 3)
    expect(plain.records.map(({ title }) => title).sort()).toEqual(['"Heroes', 'Lodger', 'Low', 'Single 12"'])
    const quoted = await readAll(files.csv(fileOf(text), { quotedLineBreaks: true }))
    expect([quoted.records.map(({ id }) => id), plain.warnings, quoted.warnings]).toEqual([['1', '4'], [], []])
  })

  test.each(['a,b\n"x,1\ny,2"', 'a,b\n"x" y,1', 'a,b\n"x,1\ny,2', '"a,b\nx,1'])('%j names the option', (text) =>
    expect(readAll(files.csv(fileOf(text)))).rejects.toThrow('quote: false'),
  )

  test('are told of when they start in the header', async () => {
    expect((await readAll(files.csv(fileOf('id,"size\n1,12"\n2,7')))).warnings).toEqual([
      expect.stringContaining('quote: false'),
    ])
  })
})

test('a cell of several lines that look like no rows is read in silence', async () => {
  const text = 'id,note,by\n1,"Dear all,\n\nthanks",me\n'
  expect(await readAll(files.csv(fileOf(text)))).toMatchObject({ records: [{ by: 'me' }], warnings: [] })
})

test('quote may be another character', async () => {
  expect(await recordsOf(files.csv(fileOf(`a,b\n'x,''y',"z`), { quote: "'" }))).toEqual([{ a: "x,'y", b: '"z' }])
  expect(() => files.csv('a', { quote: ',' })).toThrow('quote must be')
})

test.each([
  ['a,b\n1,2\n,\n"",""\n', 1, /2 lines .*line 3.*A row with nothing/],
  ['a\n1\n\n2\n\n', 2, /line 3.*A row with nothing/],
  ['a,b\nx,2\nTotal,2\n', 2, "ends with a row called 'Total'"],
  ['Report\nMay\na,b\n1,2\n', 1, /2 lines .*'Report'.*A title/],
  ['a,b\n1,2\na,b\n', 1, /1 line .*line 3.*repeats the header/],
  ["a\n'=1\n", 1, 'escapeFormulas'],
])('%j is read with a warning', async (text, count, warning) => {
  const { records, warnings } = await readAll(files.csv(fileOf(text)))
  expect([records.length, warnings]).toEqual([count, [expect.stringMatching(warning)]])
})
