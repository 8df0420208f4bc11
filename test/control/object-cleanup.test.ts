import { expect, test } from 'vitest'
import { pruneCheckpoints } from '../../lib/control/checkpoints/object-cleanup.js'
import { MemoryObjects } from '../runtime/memory-services.js'

test('nothing is pruned on the strength of a checkpoint that lacks an object', async () => {
  const objects = new MemoryObjects()
  for (const name of ['2-a', '3-a', '4-a']) await objects.put(`c/${name}`, new Uint8Array())
  const checkpoint = { prefix: 'c/', checkpointId: 3, parts: [{ name: '3-a', references: ['1-a'] }] }
  expect([await pruneCheckpoints(objects, checkpoint), objects.keys('c/').length]).toEqual([['1-a'], 3])
  await objects.put('c/1-a', new Uint8Array())
  expect(await pruneCheckpoints(objects, checkpoint)).toEqual([])
  expect(objects.keys('c/')).toEqual(['c/1-a', 'c/3-a', 'c/4-a'])
})
