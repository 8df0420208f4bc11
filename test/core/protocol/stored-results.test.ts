import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { decodeValues } from '../../../lib/core/codec/values.js'
import { unpackResults } from '../../../lib/core/protocol/stored-results.js'

// The fixture holds what version 1 stored. It is never written again.
const stored = readFileSync(new URL('../../fixtures/formats/results-v1', import.meta.url))

test('stored results still open', () => {
  const [scalars] = decodeValues(unpackResults(stored))
  expect(scalars).toEqual([
    undefined,
    null,
    false,
    true,
    7,
    -7,
    0.5,
    2n ** 70n,
    'short',
    'a longer text: 鯨',
    new Date(5),
  ])
})

test('results of a newer version are refused', () => {
  expect(() => unpackResults(stored.with(0, 2))).toThrow(
    'format version 2, but this release reads 1. Upgrade Millrace.',
  )
})
