import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { toJson } from '../../../lib/core/codec/json.js'
import { JsonScanner } from '../../../lib/stream/connectors/formats/json-scanner.js'
import { TextBuffer } from '../../../lib/stream/connectors/formats/text-buffer.js'

const key = fc.constantFrom('a', 'ab', 'abc', 'abcd', 'user', '1', '', '__proto__', 'é"\\', 'toJSON')
const leaf = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.string({ maxLength: 80 }),
  fc.integer(),
  fc.maxSafeInteger(),
  fc.double(),
  fc.constantFrom(true, false, null, 0, -0, 1e9, 1e15 - 1, 1e21),
)
const data = (leaves) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaves,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.tuple(key, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
    ),
  })).value

describe('the scanner', () => {
  /** Reads the line after it has learnt from a model. Gives undefined if it leaves the line to the general parser. */
  function scanned(model, line) {
    const scanner = new JsonScanner()
    scanner.scan(Buffer.from(`${model}\n`), JSON.parse)
    return scanner.scan(Buffer.from(`${line}\n`), () => undefined)
  }

  test.each([
    '{"user":"Mary","n":1767225600000,"in":{"list":[1,-2.5e3,"é\\n",null,true,[],{}]}}',
    '{"user": "Mary", "tags": ["a", "b"]}',
    '{"user":"Mary", "n":1}',
    JSON.stringify({ body: '{"a": 1, "b": 2}', note: 'so, ', n: 1 }),
    '{"user":"Mary"}\r',
    '{"__proto__":{"user":"Mary"}}',
  ])('reads %s by itself', (line) => {
    expect(scanned(line, line)).toStrictEqual([JSON.parse(line)])
  })

  test('leaves a number that may be rounded to the parser that warns of it', () => {
    expect(scanned('{"id":1}', '{"id":9007199254740993}')).toEqual([undefined])
    expect(scanned('{"id":1}', '{"id":-9007199254740993}')).toEqual([undefined])
  })

  test('reads a line, whole or damaged, as JSON.parse does or not at all', () => {
    const edit = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom('', ...'"\\{}[],: 0159.eE-+tn\t\r'))
    let read = 0
    fc.assert(
      fc.property(data(leaf), fc.array(edit, { maxLength: 2 }), (value, edits) => {
        const model = JSON.stringify({ record: value })
        const characters = [...model]
        for (const [at, cut, insert] of edits) characters.splice(at % characters.length, cut, insert)
        const line = characters.join('')
        const [result] = scanned(model, line) ?? []
        if (result === undefined) return
        read++
        const expected = JSON.parse(line)
        expect([result, JSON.stringify(result)]).toStrictEqual([expected, JSON.stringify(expected)])
      }),
      { seed: 1, numRuns: 2000 },
    )
    expect(read).toBeGreaterThan(500)
  })
})

test('the buffer writes what toJson does', () => {
  const odd = fc.constantFrom(undefined, 1n, new Date(0), new Map([['k', 1]]), '\ud800', '\x7f', () => 1)
  fc.assert(
    fc.property(fc.array(data(fc.oneof({ weight: 9, arbitrary: leaf }, odd))), (values) => {
      const buffer = new TextBuffer()
      for (const value of values) buffer.json(value)
      expect(Buffer.from(buffer.take(false)).toString()).toBe(values.map(toJson).join(''))
    }),
    { seed: 2, numRuns: 500 },
  )
})

test('whole numbers of every length are written and read back', () => {
  const edges = Array.from({ length: 16 }, (_, power) => [10 ** power - 1, 10 ** power, 10 ** power + 1]).flat()
  const digits = Array.from({ length: 15 }, (_, count) => Number('907856341209876'.slice(0, count + 1)))
  const records = [...Array(10_000).keys(), ...edges, ...digits, 2 ** 30, 2 ** 31, 2 ** 32].flatMap((n) => [
    { n },
    { n: 0 - n },
  ])
  const buffer = new TextBuffer()
  for (const record of records) {
    buffer.json(record)
    buffer.byte(10)
  }
  const bytes = Buffer.from(buffer.take(false))
  expect(bytes.toString()).toBe(records.map((record) => `${JSON.stringify(record)}\n`).join(''))
  expect(new JsonScanner().scan(bytes, JSON.parse)).toEqual(records)
})
