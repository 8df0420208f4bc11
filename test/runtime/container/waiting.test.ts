import { expect, test, vi } from 'vitest'
import { retrying } from '../../../lib/runtime/container/waiting.js'

vi.mock('node:timers/promises', () => ({ setTimeout: async () => {} }))

function failing(times, name) {
  let left = times
  return async () => {
    if (left-- > 0) throw Object.assign(new Error('No.'), { name })
    return 'done'
  }
}

test('a request that is throttled is tried for longer than one that fails, but not for ever', async () => {
  expect(await retrying(failing(3, 'InternalError'))).toBe('done')
  await expect(retrying(failing(4, 'InternalError'))).rejects.toThrow('No.')
  expect(await retrying(failing(20, 'SlowDown'))).toBe('done')
  await expect(retrying(failing(100, 'SlowDown'))).rejects.toThrow('No.')
})
