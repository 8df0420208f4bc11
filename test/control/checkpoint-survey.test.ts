import { expect, test } from 'vitest'
import { joinHeads } from '../../lib/control/checkpoints/part-heads.js'
import { pruneCheckpoints } from '../../lib/control/checkpoints/survey.js'
import { encodeInventory, inventoryChecksum, stateFileName } from '../../lib/core/protocol/file-inventory.js'
import { MemoryObjects } from '../runtime/memory-services.js'

const jobTag = 'a'.repeat(16)
const file = (epoch: number, slot: number, sequence: number, tag = jobTag) =>
  stateFileName({ jobTag: tag, epoch, slot, sequence, crc: 0 })

test('nothing is pruned on the strength of a checkpoint that lacks an object', async () => {
  const objects = new MemoryObjects()
  for (const name of ['2-a', '3-a', '4-a']) await objects.put(`c/${name}`, new Uint8Array())
  const checkpoint = { prefix: 'c/', checkpointId: 3, parts: [{ name: '3-a', references: ['1-a'] }] }
  expect([(await pruneCheckpoints(objects, checkpoint)).missing, objects.keys('c/').length]).toEqual([['1-a'], 3])
  await objects.put('c/1-a', new Uint8Array())
  expect((await pruneCheckpoints(objects, checkpoint)).missing).toEqual([])
  expect(objects.keys('c/')).toEqual(['c/1-a', 'c/3-a', 'c/4-a'])
})

const FILES = {
  listed: file(1, 0, 0),
  inherited: file(9, 0, 9, 'b'.repeat(16)),
  held: file(2, 0, 1),
  'yet to be written': file(2, 0, 5),
  'of a worker that had no file': file(2, 1, 0),
  'of a successor': file(3, 0, 0),
  replaced: file(2, 0, 4),
  'of a dead worker': file(1, 0, 7),
  'inherited and replaced': file(9, 0, 8, 'b'.repeat(16)),
}

async function stored() {
  const objects = new MemoryObjects()
  const listed = [FILES.listed, FILES.inherited].map((name) => [name, 1])
  const list = encodeInventory({ listed, held: [FILES.held], author: { jobTag, epoch: 2, slot: 0 }, nextSequence: 5 })
  await objects.put('c/3-a', list)
  for (const name of Object.values(FILES)) await objects.put(`c/state/${name}`, new Uint8Array())
  const parts = [{ name: '3-a', inventory: { offset: 0, length: list.length, checksum: inventoryChecksum(list) } }]
  const left = () => Object.keys(FILES).filter((what) => objects.stored.has(`c/state/${FILES[what]}`))
  return { objects, checkpoint: { prefix: 'c/', checkpointId: 3, parts }, left }
}

test.each([
  ['its epoch runs', 2, ['held', 'yet to be written', 'of a worker that had no file', 'of a successor']],
  ['a successor runs', 3, ['of a successor']],
  ['the job has ended', undefined, []],
])('a prune keeps what is listed, and what may yet be while %s', async (_, epoch, kept) => {
  const { objects, checkpoint, left } = await stored()
  await pruneCheckpoints(objects, checkpoint, epoch && { jobTag, epoch })

  expect(left()).toEqual(['listed', 'inherited', ...kept])
})

test('a list of files that fails its checksum deletes nothing', async () => {
  const { objects, checkpoint, left } = await stored()
  objects.stored.get('c/3-a')[20] ^= 1

  expect((await pruneCheckpoints(objects, checkpoint)).missing).toEqual(['3-a'])
  expect(left()).toEqual(Object.keys(FILES))
})

test('heads are joined only if all are whole', async () => {
  const objects = new MemoryObjects()
  await objects.put('c/a', Uint8Array.of(1, 2, 3))
  await objects.put('c/b', Uint8Array.of(4, 5))
  const join = (headBytes: number) =>
    joinHeads(
      objects,
      {
        prefix: 'c/',
        parts: [
          { name: 'a', indexBytes: 2 },
          { name: 'b', headBytes },
        ],
      },
      `${headBytes}`,
    )

  expect([await join(1), objects.stored.get('1')]).toEqual([true, Uint8Array.of(1, 2, 4)])
  expect([await join(3), objects.stored.get('3')]).toEqual([false, undefined])
})
