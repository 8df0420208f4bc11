import fc from 'fast-check'
import { expect, test } from 'vitest'
import { keyIdentity } from '../../../../lib/stream/engine/keys.js'
import { KeyTable, tableHash } from '../../../../lib/stream/state/cache/key-table.js'

const identity = fc
  .oneof(
    fc.integer({ min: -40, max: 40 }),
    fc.string({ maxLength: 1 }),
    fc.constantFrom(-0, 0.5, 2 ** 40, 1n, true, [1]),
  )
  .map(keyIdentity)

test.each([
  ['its own hash', tableHash],
  ['one bucket', () => 7],
])('a key table holds what a Map does, with %s', (_, hashOf) => {
  fc.assert(
    fc.property(fc.array(identity, { size: 'large', maxLength: 300 }), (toggled) => {
      const [table, model] = [new KeyTable(), new Map()]
      for (const identity of toggled) {
        const found = table.find(identity, hashOf(identity))
        expect(found).toBe(model.get(identity))
        const entry = found ?? { identity, hash: hashOf(identity), nextInBucket: undefined }
        if (model.delete(identity)) table.remove(entry)
        else table.add(model.set(identity, entry).get(identity))
      }
      expect(table.size).toBe(model.size)
    }),
    { seed: 4, numRuns: 50 },
  )
})

test("keys that share Java's hash code do not share a bucket", () => {
  const keys = Array.from({ length: 1024 }, (_, n) =>
    n
      .toString(2)
      .padStart(10, '0')
      .replace(/./g, (bit) => ['Aa', 'BB'][bit]),
  )
  expect(new Set(keys.map((key) => tableHash(key) & 1023)).size).toBeGreaterThan(500)
})
