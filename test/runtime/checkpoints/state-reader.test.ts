import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { failureOf } from '../../../lib/runtime/taskmanager/job-failure.js'
import { MemoryObjects } from '../memory-services.js'
import { checkpointer, everything, inOrder, PREFIX, piece, readerOf } from './parts.js'

const groups = (first: number, last: number, bytes = 100) =>
  Array.from({ length: last - first + 1 }, (_, offset) => piece('sum', 'key-group', first + offset, bytes))

async function twoContainers() {
  const objects = new MemoryObjects()
  const parts = [
    await checkpointer(objects)([[...groups(0, 63), piece('source', 'subtask', 0, 'at 5')]]),
    await checkpointer(objects, { containerId: 'c2' })([[...groups(64, 127), piece('source', 'subtask', 1, '')]]),
  ]
  return { objects, parts }
}

const failureFrom = (loading: Promise<unknown>) =>
  loading.then(
    () => undefined,
    (error) => failureOf(error, 'restore'),
  )

test('slots share one reading of the indexes, and fetch only their own key groups, a range at a time', async () => {
  const { objects, parts } = await twoContainers()
  const reader = readerOf(objects, parts)
  const [across, within] = await Promise.all([
    reader.load([{ uid: 'sum', keyGroups: { first: 52, last: 76 } }]),
    reader.load([{ uid: 'sum', keyGroups: { first: 77, last: 102 } }]),
  ])

  expect(across).toEqual(groups(52, 76))
  expect(within).toEqual(groups(77, 102))
  expect(objects.gets.map(({ range }) => range?.length)).toEqual([
    ...parts.map((part) => part.indexBytes),
    ...[1_200, 1_300, 2_600],
  ])
  expect(across.map(({ bytes }) => bytes.buffer.byteLength)).toEqual(across.map(() => 100))
})

test('a wide gap is not read', async () => {
  const objects = new MemoryObjects()
  const pieces = [piece('a', 'subtask', 0, 1), piece('b', 'subtask', 0, 1_000_000), piece('c', 'subtask', 0, 1)]
  const part = await checkpointer(objects)([pieces])
  await readerOf(objects, [part]).load([{ uid: 'a' }, { uid: 'c' }])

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
      `Checkpoint 7 is damaged: the object ${key} fails its checksum at key group 126, so the state of "SUM" ` +
      'cannot be restored. Start from another savepoint.',
  })
})

test('no flipped bit and no cut goes unnoticed', async () => {
  const objects = new MemoryObjects()
  const part = await checkpointer(objects)([[...groups(0, 3, 40), piece('source', 'subtask', 0, 'at 5')]])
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

test.each(['the part', 'an older object'])('%s is missing', async (which) => {
  const objects = new MemoryObjects()
  const write = checkpointer(objects)
  const older = await write([groups(0, 1)])
  const part = await write([groups(1, 1)])
  const key = PREFIX + (which === 'the part' ? part : older).name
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
