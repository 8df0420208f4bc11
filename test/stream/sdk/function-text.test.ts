import { expect, test } from 'vitest'
import { fieldsFromText, keyTypeFromText } from '../../../lib/stream/sdk/function-text.js'

test.each([
  ['(s) => String(s.shop)', 'string'],
  ['s => `shop \u0024{s.shop}`', 'string'],
  ['function(s) { return s.shop.toString(); }', 'string'],
  ['(s) => s.a + "/" + s.b', 'string'],
  ['({ shop }) => Number(shop)', 'number'],
  ['(s) => +s.shop', 'number'],
  ['(s) => Math.floor(s.n / 2)', 'number'],
  ['(s) => BigInt(s.id)', 'bigint'],
  ['(s) => new Date(s.day)', 'Date'],
  ['(s) => [s.a, String(s.b), [f(1, 2)]]', '[?, string, [?]]'],
  [String, 'string'],
  ['(s) => s.shop', undefined],
  ['(s) => s.n % 2', undefined],
  ['(s) => String(s.shop).length', undefined],
  ['(s) => s.a ?? String(s.b)', undefined],
  ['(s) => s.a ? 1 : "" + s.b', undefined],
  ['(s) => +s.a + s.b', undefined],
  ['(s) => [s.a, s.b][0]', undefined],
  ['(s) => [...s.path]', undefined],
  ['(s) => [s.a.split(/[(]/), s.b]', undefined],
  ['(s) => { if (s.a) return 1; return String(s.b) }', undefined],
])('the key function %s gives %s', (text, type) => expect(keyTypeFromText(text)).toBe(type))

test.each([
  ['(r) => r.amount', ['amount']],
  ['r => r?.price.net * r["units"] + other.r.tax', ['price.net', 'units']],
  ['({ amount: amount2, tax }) => amount2', ['amount']],
  ['(pair) => pair[1].valueOf()', ['1']],
  ['() => 1', []],
  ['(r) => r[field]', undefined],
  ['(r) => r.amount + taxOf(r)', undefined],
  ['(r) => r.amount + taxOf({ ...r })', undefined],
  ['(r) => { const { a } = r; return a }', undefined],
])('the selector %s reads %j', (text, fields) => expect(fieldsFromText(text)).toEqual(fields))
