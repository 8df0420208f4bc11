import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { stateLimitMb } from '../../../lib/runtime/checkpoints/part-writer.js'
import type { StatePiece } from '../../../lib/stream/engine/slot-host.js'
import { MemoryObjects } from '../memory-services.js'
import { checkpointer, everything, inOrder, PREFIX, piece, readerOf } from './parts.js'

test('all slots share one object', async () => {
  const objects = new MemoryObjects()
  const part = await checkpointer(objects)([[piece('sum', 'key-group', 0, 'ab')], [piece('sum', 'key-group', 64, 'c')]])

  expect(objects.keys('')).toEqual([`${PREFIX}0000000001-c1`])
  expect(part).toMatchObject({ stateBytes: 3, writtenBytes: part.indexBytes + 3, references: [] })
})

test('an unchanged key group is referenced, not written again', async () => {
  const write = checkpointer(new MemoryObjects())
  const first = await write([[piece('sum', 'key-group', 0, 5_000), piece('sum', 'key-group', 1, 10)]])
  const second = await write([[piece('sum', 'key-group', 1, 20)]])
  const third = await write([[piece('sum', 'key-group', 0, 0)]])

  expect(second).toMatchObject({ stateBytes: 5_020, writtenBytes: second.indexBytes + 20, references: [first.name] })
  expect(third).toMatchObject({ stateBytes: 20, writtenBytes: third.indexBytes, references: [second.name] })
})

test('any run of checkpoints restores the latest state, from no objects but those it references', async () => {
  const change = fc.record({
    uid: fc.constantFrom('sum', 'wïndow \ud800'),
    index: fc.nat(7),
    bytes: fc.uint8Array({ maxLength: 6 }),
  })
  const checkpoint = fc.record({
    full: fc.boolean(),
    position: fc.string(),
    changes: fc.uniqueArray(change, { selector: ({ uid, index }) => `${uid}/${index}` }),
  })
  const property = fc.asyncProperty(fc.array(checkpoint, { minLength: 1, maxLength: 8 }), async (checkpoints) => {
    const objects = new MemoryObjects()
    const write = checkpointer(objects)
    const model = new Map<string, StatePiece>()
    for (const { full, position, changes } of checkpoints) {
      const changed = changes.map((each): StatePiece => ({ ...each, scope: 'key-group' }))
      for (const each of changed) model.set(`${each.uid}/${each.index}`, each)
      const live = [...model.values()].filter(({ bytes }) => bytes.length > 0)
      const source = piece('source', 'subtask', 0, position)
      const pieces = [source, ...(full ? live : changed)]
      const part = await write([pieces.filter(({ index }) => index < 4), pieces.filter(({ index }) => index >= 4)], {
        full,
      })

      const needed = [part.name, ...part.references].map((name) => PREFIX + name)
      await objects.delete(objects.keys(PREFIX).filter((key) => !needed.includes(key)))
      const restored = await readerOf(objects, [part]).load(everything('source', 'sum', 'wïndow \ud800'))
      expect(inOrder(restored)).toEqual(inOrder([source, ...live]))
    }
  })
  await fc.assert(property, { seed: 20, numRuns: 150 })
})

test('a savepoint stands alone under its own prefix', async () => {
  const objects = new MemoryObjects()
  const write = checkpointer(objects)
  const state = [piece('sum', 'key-group', 3, 'kept')]
  await write([state])
  const part = await write([state], { full: true, savepointPrefix: 'savepoints/a/' })
  await objects.delete(objects.keys(PREFIX))

  expect(await readerOf(objects, [part], { prefix: 'savepoints/a/' }).load(everything('sum'))).toEqual(state)
  await expect(write([[]], { savepointPrefix: 'savepoints/b/' })).rejects.toThrow('must hold all state')
})

test('a worker that has lost its lease stores nothing', async () => {
  const objects = new MemoryObjects()
  const write = checkpointer(objects, { confirm: () => Promise.reject(new Error('fenced')) })

  await expect(write([[piece('sum', 'key-group', 0, 'a')]])).rejects.toThrow('fenced')
  expect(objects.keys('')).toEqual([])
})

test('a write that fails once is repeated', async () => {
  const objects = new MemoryObjects()
  vi.spyOn(objects, 'put').mockRejectedValueOnce(new Error('SlowDown'))
  const { name } = await checkpointer(objects)([[]])

  expect(objects.keys('')).toEqual([PREFIX + name])
})

test('state beyond the limit is refused with the sizes and the largest operator', async () => {
  const MB = 1024 * 1024
  const write = checkpointer(new MemoryObjects(), { memoryMb: 16 })
  await write([[piece('sum', 'key-group', 0, 3 * MB), piece('dedupe', 'key-group', 0, MB)]])

  await expect(write([[piece('dedupe', 'key-group', 1, MB)]])).rejects.toMatchObject({
    failure: {
      kind: 'input',
      operator: 'SUM',
      message: expect.stringContaining(
        '5 MB of state in one TaskManager, 3 MB of it in "SUM", but a TaskManager of 16 MB can checkpoint 4 MB',
      ),
    },
  })
  expect([2048, 10_240].map(stateLimitMb)).toEqual([512, 2048])
})
