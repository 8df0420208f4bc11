import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { partLimitMb } from '../../../lib/runtime/checkpoints/part-writer.js'
import { MemoryObjects } from '../memory-services.js'
import { checkpointer, everything, filesPiece, inOrder, PREFIX, piece, readerOf } from './parts.js'

test('all slots share one object', async () => {
  const objects = new MemoryObjects()
  const part = await checkpointer(objects)([[filesPiece(0, 'ab')], [filesPiece(1, 'c')]])

  expect(objects.keys('')).toEqual([`${PREFIX}0000000001-c1`])
  expect(part).toMatchObject({ stateBytes: 3, writtenBytes: part.indexBytes + 3 })
})

test('what is reported of a part counts its files, and does not grow with them', async () => {
  const listed = Array.from({ length: 5_000 }, (_, index) => [`file-${index}`, 1_000])
  const custody = { secure: async () => ({ list: { listed }, uploadedBytes: 2_000 }) }
  const part = await checkpointer(new MemoryObjects(), { custody })([[filesPiece(0, 7)]])

  expect(part).toMatchObject({ stateBytes: 5_000_007, writtenBytes: part.bytes + 2_000 })
  expect(JSON.stringify(part).length).toBeLessThan(300)
})

test('any pieces are restored as they were', async () => {
  const anyPiece = fc.record({
    uid: fc.constantFrom('sum', 'wïndow \ud800'),
    index: fc.nat(7),
    size: fc.constantFrom(0, 1, 50, 70_000),
    first: fc.option(fc.nat(32_767)),
  })
  const selector = ({ uid, index, first }) => `${uid}/${index}/${first === null}`
  const property = fc.asyncProperty(fc.uniqueArray(anyPiece, { selector }), async (drawn) => {
    const pieces = drawn.map(({ uid, index, size, first }) =>
      first === null
        ? piece(uid, 'subtask', index, size)
        : { ...piece(uid, 'files', index, size), keyGroups: { first, last: 32_767 } },
    )
    const objects = new MemoryObjects()
    const parts = [
      await checkpointer(objects)([pieces.filter(({ index }) => index < 6)]),
      await checkpointer(objects, { containerId: 'c2' })([pieces.filter(({ index }) => index >= 6)]),
    ]
    const restored = await readerOf(objects, parts).load(everything('sum', 'wïndow \ud800'))
    const comparable = (all) =>
      inOrder(all).map((each) => ({ ...each, bytes: Buffer.from(each.bytes).toString('hex') }))
    expect(comparable(restored)).toEqual(comparable(pieces))
  })
  await fc.assert(property, { seed: 20, numRuns: 60 })
})

test('a savepoint stands alone under its own prefix', async () => {
  const objects = new MemoryObjects()
  const state = [filesPiece(3, 'kept')]
  const part = await checkpointer(objects)([state], { savepointPrefix: 'savepoints/a/' })
  await objects.delete(objects.keys(PREFIX))

  expect(await readerOf(objects, [part], { prefix: 'savepoints/a/' }).load(everything('sum'))).toEqual(state)
})

test('a worker that has lost its lease stores nothing', async () => {
  const objects = new MemoryObjects()
  const write = checkpointer(objects, { confirm: () => Promise.reject(new Error('fenced')) })

  await expect(write([[filesPiece(0)]])).rejects.toThrow('fenced')
  expect(objects.keys('')).toEqual([])
})

test('a write that fails once is repeated', async () => {
  const objects = new MemoryObjects()
  vi.spyOn(objects, 'put').mockRejectedValueOnce(new Error('SlowDown'))
  const { name } = await checkpointer(objects)([[]])

  expect(objects.keys('')).toEqual([PREFIX + name])
})

test('state without a key beyond the limit is refused with the sizes and the largest operator', async () => {
  const MB = 1024 * 1024
  const write = checkpointer(new MemoryObjects(), { memoryMb: 16 })
  const pieces = [piece('sum', 'subtask', 0, 3 * MB), piece('dedupe', 'subtask', 0, MB)]
  await write([pieces])

  await expect(write([pieces, [piece('dedupe', 'subtask', 1, MB)]])).rejects.toMatchObject({
    failure: {
      kind: 'input',
      operator: 'SUM',
      message: expect.stringContaining(
        '5 MB of state without a key in one TaskManager, 3 MB of it in "SUM", but a TaskManager of 16 MB can checkpoint 4 MB',
      ),
    },
  })
  expect([2048, 10_240].map(partLimitMb)).toEqual([512, 2048])
})
