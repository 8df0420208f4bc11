import { writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { badRecords, fileOf, numbers, readAll, recordsOf } from '../scratch.js'
import { readThroughRestarts } from './restarts.js'

const indented = (value) => JSON.stringify(value, null, 2)
const LAYOUTS = {
  array: (records) => JSON.stringify(records),
  'indented array': indented,
  'back to back': (records) => records.map((record) => JSON.stringify(record)).join(''),
  'indented objects': (records) => records.map(indented).join('\r\n'),
}
const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')

describe('files.json', () => {
  test.each([
    ['[\n  {"n": 1},\n  {"n": 2}\n]\n', [{ n: 1 }, { n: 2 }]],
    ['{"n":[1]}', [{ n: [1] }]],
    ['[1, "a]", null, [2], -3.5e1,]', [1, 'a]', null, [2], -35]],
    ['\uFEFF[1]\n\uFEFF[2][]\x1a', [1, 2]],
    [utf16('[1]\uFEFF["鯨"]'), [1, '鯨']],
    ['\x1e{"n":1}\n\x1e2\n"x"', [{ n: 1 }, 2, 'x']],
    ['{"n":1},\n{"n":2},', [{ n: 1 }, { n: 2 }]],
    [Buffer.from('[{\n"n":"caf\xe9"\n}]', 'latin1'), [{ n: 'café' }]],
    [' [ ] ', []],
    ['// it\'s [1]\n[1 /* ], */, // 2, 3\n{"u":"//,}", // "}\n"a":[2,],}\n]', [1, { u: '//,}', a: [2] }]],
  ])('reads %j', async (bytes, records) => expect(await recordsOf(files.json(fileOf(bytes)))).toEqual(records))

  test('does not take the second byte of a character for a backslash', async () => {
    const path = fileOf(Buffer.from('["\x95\x5c","a"]', 'latin1'))
    expect(await recordsOf(files.json(path, { encoding: 'shift_jis' }))).toEqual(['表', 'a'])
  })

  test.each([
    ['[\n{"n":1},\n{"n":\n oops},\n{"n":2}]', 3, 'not valid JSON'],
    ['{"n":1}\n{"n":"cut\n{"n":2}', 2, 'not valid JSON'],
    ['{"n":"cut{"n":1}{"n":2}', 1, 'not valid JSON'],
    ['{"n":1}\n1,2\n{"n":2}', 2, 'not valid JSON'],
    ['[{"n":1},{"n":2},\n{"n":', 2, 'cut short'],
    ['[{"n":1},{"n":2},\n12', 2, 'cut short'],
    ['[{"n":1},{"n":2}', 1, 'cut short'],
  ])('sets aside only what is bad in %j', async (text, line, reason) => {
    expect(await readAll(files.json(fileOf(text), { badRecords }))).toMatchObject({
      records: [{ n: 1 }, { n: 2 }],
      bad: [{ line, reason: expect.stringContaining(reason) }],
    })
  })

  test.each([100, 300_000])('names a record of %i bytes that is over the limit', async (size) => {
    const path = fileOf(`[1,\n2,\n"${'x'.repeat(size)}"]`)
    await expect(readAll(files.json(path, { maxLineSize: size - 1 }))).rejects.toThrow('line 3: It is longer than')
    expect(await recordsOf(files.json(path, { maxLineSize: size + 2 }))).toHaveLength(3)
  })
})

describe('files.jsonLines', () => {
  test.each([
    '{"n":1}{"n":2}{"n":3}',
    '// {"n":0}\n{"n":1,} // one\n{"n":2}{"n":3,}',
    '{"n":1}\n{"n":2} {"n":3}\n',
    '{"n":1},\n{"n":2},{"n":3},\n',
    '{"n":1}{\n  "n": 2\n}\n{ "n":\n3 }',
  ])('reads %j', async (text) => {
    const records = await recordsOf(files.jsonLines(fileOf(text), { minSplitSize: 1 }), 3)
    expect(records.map(({ n }) => n).sort()).toEqual([1, 2, 3])
  })

  test('keeps the objects beside a damaged one, and its line', async () => {
    const bytes = Buffer.from('{"n":"é"}\n{"n":"é"}\n{"n":1}{"n":2{"n":3}{"n":"?"}\n{"n":\n{"n":4} x\n')
    bytes[bytes.indexOf('?')] = 0xc3
    expect(await readAll(files.jsonLines(fileOf(bytes), { badRecords }))).toMatchObject({
      records: [{ n: 'é' }, { n: 'é' }, { n: 1 }, { n: 3 }],
      bad: [
        { line: 3, text: '{"n":2' },
        { line: 3, reason: expect.stringContaining('UTF-8') },
        { line: 4, text: '{"n":' },
        { line: 5, text: '{"n":4} x' },
      ],
    })
  })

  test.each(['[\n  1\n]', '[{"n":1},\n{"n":2}]', `[${'{"n":1},'.repeat(20)}1]`])('sends %j to files.json', (text) =>
    expect(readAll(files.jsonLines(fileOf(text), { maxLineSize: 100 }))).rejects.toThrow('files.json.'),
  )
})

const CASES = Object.keys(LAYOUTS).flatMap((layout) =>
  (layout.endsWith('array') ? ['json'] : ['json', 'jsonLines']).map((format) => [format, layout]),
)

describe.each(CASES)('files.%s, %s', (format, layout) => {
  test('gives back any records', async () => {
    const path = fileOf('')
    const text = fc.string({ unit: fc.constantFrom(...'"\\{}[],: \n鯨😀'), maxLength: 8 })
    const records = fc.array(fc.record({ text, any: fc.jsonValue({ maxDepth: 2 }) }), { minLength: 1 })
    await fc.assert(
      fc.asyncProperty(records, fc.constantFrom(Buffer.from, utf16, gzipSync), async (given, encode) => {
        writeFileSync(path, encode(LAYOUTS[layout](given)))
        expect(JSON.stringify(await recordsOf(files[format](path)))).toBe(JSON.stringify(given))
      }),
      { seed: 3, numRuns: 10 },
    )
  })

  const records = numbers(1200).map((n) => ({ n, text: '}{"é\\'.repeat(30) }))
  const encode = { array: gzipSync, 'indented array': utf16, 'back to back': gzipSync }[layout] ?? Buffer.from

  test('streams a file far over the limit of a line, through restores', async () => {
    const source = files[format](fileOf(encode(LAYOUTS[layout](records))), { maxLineSize: '2kb', minSplitSize: 1 })
    expect((await readThroughRestarts(source, records.length, [2, 1, 3])).records).toEqual(records)
  })
})

test('a long line of objects is counted as one, in whichever range', async () => {
  const path = fileOf(`${'1\n'.repeat(2000)}${'{"n":1}'.repeat(200)}\r\noops\n`)
  const { records, bad } = await readAll(files.jsonLines(path, { maxLineSize: 50, minSplitSize: 1, badRecords }), 4)
  expect([records.length, bad]).toMatchObject([2200, [{ line: 2002 }]])
})
