import fc from 'fast-check'
import { expect, test } from 'vitest'
import { hashCode, keyIdentity } from '../../../lib/stream/engine/keys.js'

test.each([
  ['hello', 99162322],
  ['polygenelubricants', -(2 ** 31)],
  [-7, -7],
  [2 ** 32 + 5, 4],
  [-(2 ** 40), -256],
  [2n ** 32n + 5n, 4],
  [1.5, 1073217536],
  [true, 1231],
  [['a', 1], 3969],
])("%s hashes as Java's does", (key, hash) => {
  expect(hashCode(key)).toBe(hash)
})

test.each([[null], [undefined], [Number.NaN], [{ id: 1 }], [[{}]], [new Date(Number.NaN)]])('%s is no key', (key) => {
  expect(() => hashCode(key)).toThrow('A key is a string, number')
})

test('keys share an identity only if they are equal', () => {
  const part = fc.constantFrom(
    '',
    '1',
    '1,1',
    '\0',
    '\0[]',
    '[1]',
    '1n',
    '@1',
    'true',
    'null',
    1,
    1n,
    true,
    new Date(1),
  )
  const key = fc.letrec((tie) => ({
    key: fc.oneof(part, fc.array(fc.oneof(tie('key'), fc.constant(null)), { maxLength: 2 })),
  })).key
  fc.assert(
    fc.property(key, key, (a, b) => {
      expect(keyIdentity(structuredClone(a))).toBe(keyIdentity(a))
      if (keyIdentity(a) === keyIdentity(b)) expect(a).toEqual(b)
    }),
    { seed: 2, numRuns: 3000 },
  )
})
