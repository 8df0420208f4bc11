import { socket } from 'millrace'
import { expect, test, vi } from 'vitest'

vi.mock('node:net', async (original) => ({
  ...(await original()),
  connect: () => ({
    [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(Object.assign(new Error(), { code: 'ENOTFOUND' })) }),
  }),
}))

test.each([
  [1, 'InputError'],
  [2, 'Error'],
])('a name that does not resolve in epoch %i is an %s', async (epoch, name) => {
  const reading = socket('localhost:1').read({ epoch }).next()
  await expect(reading).rejects.toMatchObject({ name, message: expect.stringContaining('there is no host') })
})
