import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { joinHeads } from '../../../lib/control/checkpoints/part-heads.js'
import { failureOf } from '../../../lib/runtime/taskmanager/job-failure.js'
import { MemoryObjects } from '../memory-services.js'
import { checkpointer, everything, filesPiece, inOrder, PREFIX, piece, readerOf } from './parts.js'

const subtasks = (first: number, last: number, bytes = 100) =>
  Array.from({ length: last - first + 1 }, (_, offset) => filesPiece(first + offset, bytes))

async function twoContainers(bytes = 100) {
  const objects = new MemoryObjects()
  const parts = [
    await checkpointer(objects)([[...subtasks(0, 3, bytes), piece('source', 'subtask', 0, 'at 5')]]),
    await checkpointer(objects, { containerId: 'c2' })([[...subtasks(4, 7, bytes), piece('source', 'subtask', 1, '')]]),
  ]
  return { objects, parts }
}

/** Each of the workers has one subtask, and their heads are joined. */
async function manyContainers(count: number) {
  const objects = new MemoryObjects()
  const parts = []
  for (let index = 0; index < count; index++) {
    const write = checkpointer(objects, { containerId: `c${index}` })
    parts.push(await write([[filesPiece(index), piece('source', 'subtask', index, `at ${index}`)]]))
  }
  await joinHeads(objects, { prefix: PREFIX, parts }, 'heads')
  objects.gets.length = 0
  const queries = [{ uid: 'source' }, { uid: 'sum', keyGroups: { first: 20, last: 40 } }]
  return { objects, load: () => readerOf(objects, parts, { headsKey: 'heads' }).load(queries) }
}

const failureFrom = (loading: Promise<unknown>) =>
  loading.then(
    () => undefined,
    (error) => failureOf(error, 'restore'),
  )

test('a small part is read once, for all slots', async () => {
  const { objects, parts } = await twoContainers()
  const reader = readerOf(objects, parts)
  const [across, within] = await Promise.all([
    reader.load([{ uid: 'sum', keyGroups: { first: 52, last: 64 } }]),
    reader.load([{ uid: 'sum', keyGroups: { first: 80, last: 111 } }]),
  ])

  expect([across, within]).toEqual([subtasks(3, 4), subtasks(5, 6)])
  expect(objects.gets).toHaveLength(2)
  expect(across.map(({ bytes }) => bytes.buffer.byteLength)).toEqual([100, 100])
})

test('of a large part, only the head and the pieces with the wanted key groups are read', async () => {
  const { objects, parts } = await twoContainers(100_000)
  await readerOf(objects, parts).load([{ uid: 'source' }, { uid: 'sum', keyGroups: { first: 80, last: 111 } }])

  expect(objects.gets.map(({ range }) => range?.length)).toEqual([...parts.map((part) => part.headBytes), 200_000])
})

test.each([10, 100])('a worker restores from %i parts with three requests', async (count) => {
  const { objects, load } = await manyContainers(count)

  expect(await load()).toHaveLength(count + 2)
  expect(objects.gets).toHaveLength(3)
})

test('joined heads that are missing, cut short or altered cost only requests', async () => {
  const { objects, load } = await manyContainers(4)
  const expected = await load()
  const whole = objects.stored.get('heads')
  for (const heads of [undefined, whole.slice(0, 200), whole.with(20, 0), whole.with(-1, 0)]) {
    objects.stored.set('heads', heads)
    expect(await load()).toEqual(expected)
  }
})

test('a wide gap is not read', async () => {
  const objects = new MemoryObjects()
  const pieces = [filesPiece(0, 1), filesPiece(1, 17_000_000), filesPiece(2, 1)]
  const part = await checkpointer(objects)([pieces])
  await readerOf(objects, [part]).load([0, 32].map((first) => ({ uid: 'sum', keyGroups: { first, last: first } })))

  expect(objects.gets.slice(1).map(({ range }) => range?.length)).toEqual([1, 1])
})

test('a query gets the pieces of every subtask, and a skipped operator gets nothing', async () => {
  const { objects, parts } = await twoContainers()
  const pieces = await readerOf(objects, parts, { skippedUids: ['sum'] }).load(everything('source', 'sum'))

  expect(inOrder(pieces)).toEqual([piece('source', 'subtask', 0, 'at 5'), piece('source', 'subtask', 1, '')])
})

test('damage names the checkpoint, the object and the operator', async () => {
  const { objects, parts } = await twoContainers()
  const key = PREFIX + parts[1].name
  objects.stored.get(key)?.fill(0xff, -150, -149)

  expect(await failureFrom(readerOf(objects, parts).load(everything('source', 'sum')))).toEqual({
    kind: 'damaged-checkpoint',
    operator: 'SUM',
    message:
      `Checkpoint 7 is damaged: the object ${key} fails its checksum at the piece of subtask 6, so the state of "SUM" ` +
      'cannot be restored. Start from another savepoint.',
  })
})

test('no flipped bit and no cut goes unnoticed', async () => {
  const objects = new MemoryObjects()
  const part = await checkpointer(objects)([[...subtasks(0, 3, 40), piece('source', 'subtask', 0, 'at 5')]])
  const key = PREFIX + part.name
  const whole = objects.stored.get(key) as Uint8Array
  const position = fc.nat(whole.length - 1)
  const damaged = fc.oneof(
    position.map((length) => whole.slice(0, length)),
    fc.tuple(position, fc.nat(7)).map(([at, bit]) => whole.with(at, whole[at] ^ (1 << bit))),
  )
  const property = fc.asyncProperty(damaged, async (bytes) => {
    objects.stored.set(key, bytes)
    const failure = await failureFrom(readerOf(objects, [part]).load(everything('source', 'sum')))
    expect(failure).toMatchObject({ kind: 'damaged-checkpoint', message: expect.stringContaining(key) })
  })
  await fc.assert(property, { seed: 21, numRuns: 600 })
})

test('a part that is missing is named', async () => {
  const objects = new MemoryObjects()
  const part = await checkpointer(objects)([subtasks(0, 1)])
  const key = PREFIX + part.name
  await objects.delete([key])

  expect(await failureFrom(readerOf(objects, [part]).load(everything('sum')))).toMatchObject({
    kind: 'damaged-checkpoint',
    operator: 'SUM',
    message: expect.stringContaining(`${key} is missing`),
  })
})

test('a service that stays down is not damage', async () => {
  const { objects, parts } = await twoContainers()
  vi.spyOn(objects, 'get').mockRejectedValue(new Error('ServiceUnavailable'))

  expect(await failureFrom(readerOf(objects, parts).load(everything('sum')))).toEqual({
    kind: 'infrastructure',
    message: 'Could not restore: ServiceUnavailable',
  })
})
