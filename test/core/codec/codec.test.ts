import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { copy } from '../../../lib/core/codec/copy.js'
import { toJson } from '../../../lib/core/codec/json.js'
import { ValueReader } from '../../../lib/core/codec/value-reader.js'
import { ValueWriter } from '../../../lib/core/codec/value-writer.js'
import { decodeValues, encodeValues } from '../../../lib/core/codec/values.js'

const anything = fc.anything({
  stringUnit: 'binary',
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withTypedArray: true,
})
const travel = (value) => decodeValues(encodeValues([value]))[0]

describe('values', () => {
  test('come back as they went', () => {
    fc.assert(
      fc.property(fc.array(anything), (values) => {
        expect(decodeValues(encodeValues(values))).toEqual(values)
      }),
      { seed: 1, numRuns: 500 },
    )
  })

  test.each([
    ['negative zero', -0],
    ['the edges of each integer form', [223, 224, -1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), Number.NaN, 1e300]],
    ['strings around the short limit', ['', 'é'.repeat(12), 'x'.repeat(13), 'ÿĀ', '鯨', '\0']],
    ['a lone surrogate', ['\ud800', 'a\udfffb'.repeat(9)]],
    ['undefined members', { a: undefined, b: [undefined] }],
    ['a huge bigint', -(2n ** 200n)],
    ['bytes of each kind', [Buffer.from('ab'), new Uint8Array([1]), new Float64Array([0.5]), new ArrayBuffer(3)]],
    ['a view into a larger buffer', new Uint16Array([1, 2, 3, 4]).subarray(1, 3)],
    ['keys that look like code', { '"}); throw 1; //': 1, '\u2028': 2, 0: 3 }],
    ['a wide object', Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`k${i}`, i]))],
  ])('keep %s', (_name, value) => {
    expect(travel(value)).toStrictEqual(value)
    expect(copy(value)).toStrictEqual(value)
  })

  test('keep keys named __proto__ and constructor as plain properties', () => {
    const text = '{"__proto__":{"admin":true},"constructor":7}'
    for (const back of [travel(JSON.parse(text)), copy(JSON.parse(text))]) {
      expect(JSON.stringify(back)).toBe(text)
      expect(Object.getPrototypeOf(back)).toBe(Object.prototype)
    }
  })

  test('may come from another realm', () => {
    const value = runInNewContext('({ list: [new Date(5)], map: new Map([[1, new Set([2])]]) })')
    expect(travel(value)).toStrictEqual({ list: [new Date(5)], map: new Map([[1, new Set([2])]]) })
  })

  test('are captured when written, and each batch stands alone', () => {
    const writer = new ValueWriter()
    const record = { n: 0 }
    for (let batch = 0; batch < 3; batch++) {
      for (let i = 0; i < 3000; i++) writer.write({ [`key${batch}-${i}`]: i })
      writer.write(record)
      record.n++
      const reader = new ValueReader(writer.finish())
      for (let i = 0; i < 3000; i++) expect(reader.read()).toEqual({ [`key${batch}-${i}`]: i })
      expect(reader.read()).toEqual({ n: batch })
      expect(reader.done).toBe(true)
    }
  })

  const circular = {}
  circular.self = circular
  class Order {}
  class Bag extends Map {}
  test.each([
    [{ items: [1, { total() {} }] }, 'A function at .items[1].total cannot be sent'],
    [{ order: new Order() }, 'An instance of Order at .order'],
    [new Bag(), 'An instance of Bag cannot'],
    [[Promise.resolve()], 'An instance of Promise at [0]'],
    [Symbol('s'), 'A symbol'],
    [circular, 'A circular reference'],
  ])('that cannot travel are named: %#', (value, message) => {
    expect(() => encodeValues([value])).toThrow(message)
  })
})

test('a copy shares nothing that can change', () => {
  const original = { list: [{ n: 1 }], map: new Map([['k', { n: 1 }]]), date: new Date(1), bytes: Buffer.from([1]) }
  const copied = copy(original)
  copied.list[0].n++
  copied.map.get('k').n++
  copied.date.setTime(2)
  copied.bytes[0]++
  expect(original).toEqual({
    list: [{ n: 1 }],
    map: new Map([['k', { n: 1 }]]),
    date: new Date(1),
    bytes: Buffer.from([1]),
  })
})

test.each([
  [{ n: 1n, at: new Date(0) }, '{"n":"1","at":"1970-01-01T00:00:00.000Z"}'],
  [{ m: new Map([['a', new Set([1])]]) }, '{"m":{"a":[1]}}'],
  [new Map([[[1], 2]]), '[[[1],2]]'],
  [[Buffer.from('hi'), new Uint8Array([104, 105]), new Int32Array([-1])], '["aGk=","aGk=",[-1]]'],
  [undefined, 'null'],
])('JSON loses no data silently: %#', (value, json) => {
  expect(toJson(value)).toBe(json)
})

test('a copy is the same once its shape has been compiled', () => {
  const original = JSON.parse('{"__proto__":{"n":1},"a\\"b":[{"n":2}],"7":null,"text":"t"}')
  for (let count = 0; count < 300; count++) {
    const copied = copy(original)
    expect(JSON.stringify(copied)).toBe(JSON.stringify(original))
    expect(copied['a"b'][0]).not.toBe(original['a"b'][0])
  }
})

test('a batch may hold any number of shapes, one inside another', () => {
  const values = Array.from({ length: 5000 }, (_, n) => ({ [`outer ${n}`]: { [`inner ${n}`]: n }, last: 'text' }))
  expect(decodeValues(encodeValues(values))).toEqual(values)
  expect(copy(values)).toEqual(values)
})

test('a copy keeps symbol keys and leaves inherited ones, however often its shape has been seen', () => {
  const tagged = { tagged: 1, [Symbol('tag')]: 2 }
  const heir = Object.assign(Object.create({ inherited: 1 }), { own: 2 })
  for (let count = 0; count < 300; count++) {
    expect(copy(tagged)).toStrictEqual(tagged)
    expect(copy(heir)).toStrictEqual({ own: 2 })
  }
})
