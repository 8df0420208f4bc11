import { expect, test } from 'vitest'
import { FrameBatcher } from '../../../lib/runtime/exchange/frame-batcher.js'

const frame = (size: number) => ({ toSlot: 1, urgent: false, bytes: new Uint8Array(size) })

test('frames are transferred together, when the work pauses or enough is in hand', async () => {
  const posted: number[][] = []
  const batcher = new FrameBatcher((frames, transfer) => {
    posted.push(structuredClone(frames, { transfer }).map(({ bytes }) => bytes.length))
  })
  const frames = [frame(10), frame(70_000), frame(20), frame(30)]
  for (const each of frames) batcher.add(each)
  expect(posted).toEqual([[10, 70_000]])

  await Promise.resolve()
  expect(posted.slice(1)).toEqual([[20, 30]])
  expect(frames.map(({ bytes }) => bytes.length)).toEqual([0, 0, 0, 0])
})
