import { expect, test } from 'vitest'
import { growthPercent, slotMemoryOf } from '../../../lib/runtime/slots/slot-memory.js'

const MB = 1024 * 1024

test('a heap is collected before it outgrows its share of the process, and a small one as V8 likes', () => {
  const memory = slotMemoryOf(2048, 1)
  expect(memory.limitBytes / MB).toBe(1514)
  const percentAt = (liveMb: number, usedMb = liveMb) =>
    growthPercent(
      [
        { liveBytes: 0, usedBytes: 0 },
        { liveBytes: liveMb * MB, usedBytes: usedMb * MB },
      ],
      memory,
    )
  expect([0, 300, 500, 850, 1400].map((liveMb) => percentAt(liveMb))).toEqual([0, 0, 150, 50, 20])
  expect(percentAt(300, 900)).toBe(150)
})
