import { expect, test } from 'vitest'
import { EarlyPackets } from '../../../lib/runtime/exchange/early-packets.js'

const packet = (jobId: string, epoch: number, base64 = '') =>
  ({ version: 1, type: 'frames', jobId, epoch, payload: { base64 } }) as const

test('packets wait for the directive of their own job and epoch', () => {
  const early = new EarlyPackets()
  const packets = [packet('a', 1), packet('a', 2, 'x'), packet('b', 2), packet('a', 1), packet('a', 2, 'y')]
  for (const each of packets) early.keep(each)

  expect(early.take('a', 1)).toEqual([])
  expect(early.take('a', 2)).toEqual([packet('a', 2, 'x'), packet('a', 2, 'y')])
  expect(early.take('b', 2)).toEqual([packet('b', 2)])
})

test('a packet of an epoch that has been here never reaches a later one', () => {
  const early = new EarlyPackets()
  early.take('a', 1)
  early.keep(packet('a', 1))
  early.keep(packet('a', 2))

  expect(early.take('a', 2)).toEqual([packet('a', 2)])
})
