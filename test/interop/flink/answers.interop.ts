// Prerequisites: jdk, flink
import { beforeAll, describe, expect, test } from 'vitest'
import { askFlink } from './ask-flink.js'
import type { Outcome } from './case.js'
import { comparisons } from './comparisons.js'
import { featuresOf, REQUIRED_FEATURES } from './coverage.js'
import { generateCases } from './generate-cases.js'
import { SEED } from './seed.js'

const cases = generateCases(SEED, Number(process.env.MILLRACE_INTEROP_CASES ?? 600))
let flink: Outcome[]

beforeAll(async () => {
  flink = await askFlink<Outcome>('cases', cases)
})

describe(`seed ${SEED}`, () => {
  test('the cases cover every feature', () => {
    const shown = new Set(cases.flatMap((testCase, index) => featuresOf(testCase, flink[index])))
    expect(REQUIRED_FEATURES.filter((feature) => !shown.has(feature))).toEqual([])
  })

  describe.each([
    ['with the default cache', {}],
    ['with a cache of a few entries', { 'state.cache.size': '1k' }],
  ])('%s', (_, settings) => {
    for (const [index, testCase] of cases.entries()) {
      const { name, operation, watermarks } = testCase
      test(`${name}: ${JSON.stringify({ ...operation, watermarks })}`, async () => {
        for await (const { how, actual, expected } of comparisons(testCase, index, flink[index], settings)) {
          expect(actual, how).toEqual(expected)
        }
      })
    }
  })
})
