import { expect, test } from 'vitest'
import { growthPercent, slotMemoryOf } from '../../../lib/runtime/slots/slot-memory.js'

const MB = 1024 * 1024

test('a heap is collected before it outgrows its share of the process, and a small one as V8 likes', () => {
  const memory = slotMemoryOf(2048, 1)
  expect(memory.limitBytes / MB).toBe(1514)
  expect([0, 300, 500, 850, 1400].map((usedMb) => growthPercent(usedMb * MB, memory))).toEqual([0, 0, 150, 50, 20])
})
