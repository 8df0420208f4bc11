import { expect, test } from 'vitest'
import { POD_PRICES, PRICES } from '../../lib/core/cost/prices.js'
import { costOf } from '../../lib/dashboard/model/cost.js'

test('an hour of 2 GB and one vcore is priced by where it ran', () => {
  const hour = { memorySeconds: 2048 * 3600, vcoreSeconds: 3600 }
  expect(costOf(hour).dollars).toBeCloseTo(7200 * PRICES.lambdaGbSeconds, 9)
  expect(costOf({ ...hour, kubernetes: {} }).dollars).toBeCloseTo(2 * POD_PRICES.gb + POD_PRICES.vcpu, 9)
})
