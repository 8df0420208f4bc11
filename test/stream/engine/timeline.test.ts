import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Timeline } from '../../../lib/stream/engine/windows/timeline.js'

test('a timeline does what one sorted list would, with items enough for many runs', () => {
  const time = fc.integer({ min: -3000, max: 3000 })
  const round = fc.record({ first: time, step: fc.constantFrom(-3, -1, 1, 2, 1237), from: time, dropBefore: time })
  fc.assert(
    fc.property(fc.array(round, { minLength: 3, maxLength: 6 }), (rounds) => {
      const timeline = new Timeline()
      const startsOf = (items) => items.map(({ start }) => start)
      let model = []
      for (const { first, step, from, dropBefore } of rounds) {
        const added = Array.from({ length: 1500 }, (_, index) => ((first + index * step + 9000) % 6001) - 3000)
        for (const start of added) if (timeline.firstFrom(start)?.start !== start) timeline.add({ start })
        model = [...new Set([...model, ...added])].sort((a, b) => a - b)
        for (const item of timeline.between(dropBefore, dropBefore + 700)) timeline.remove(item)
        model = model.filter((start) => start < dropBefore || start >= dropBefore + 700)
        expect(startsOf(timeline.between(-3000, 3001))).toEqual(model)
        expect(timeline.firstFrom(from)?.start).toBe(model.find((start) => start >= from))
        expect(startsOf(timeline.between(from, from + 900))).toEqual(
          model.filter((start) => start >= from && start < from + 900),
        )
        expect(startsOf(timeline.takeBefore(dropBefore))).toEqual(model.filter((start) => start < dropBefore))
        model = model.filter((start) => start >= dropBefore)
      }
      expect(startsOf(timeline.takeBefore(Number.POSITIVE_INFINITY))).toEqual(model)
      expect(timeline.firstFrom(Number.NEGATIVE_INFINITY)).toBeUndefined()
    }),
    { seed: 4, numRuns: 20 },
  )
})
