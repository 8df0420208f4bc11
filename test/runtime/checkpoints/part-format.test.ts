import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { surveyCheckpoint } from '../../../lib/control/checkpoints/survey.js'
import { checksumOf, decodeIndex } from '../../../lib/runtime/checkpoints/part-format.js'
import { MemoryObjects } from '../memory-services.js'
import { everything, filesPiece, inOrder, PREFIX, piece, readerOf } from './parts.js'

const fixture = (name: string, version = 1) =>
  readFileSync(new URL(`../../fixtures/formats/checkpoint-part-v${version}/${name}`, import.meta.url))
const part = JSON.parse(fixture('part.json').toString())

test('a version 1 part opens whole, with the older object that it references', async () => {
  const objects = new MemoryObjects()
  for (const name of [part.name, ...part.references]) await objects.put(PREFIX + name, fixture(name))

  expect(inOrder(await readerOf(objects, [part]).load(everything('source', 'süm')))).toEqual([
    piece('source', 'subtask', 0, 'line 20'),
    piece('süm', 'key-group', 3, 'unchanged'),
    piece('süm', 'key-group', 70, 'changed'),
  ])
})

test('the older object of a version 1 part is named if it is missing', async () => {
  const objects = new MemoryObjects()
  await objects.put(PREFIX + part.name, fixture(part.name))

  await expect(readerOf(objects, [part]).load(everything('süm'))).rejects.toMatchObject({
    failure: { kind: 'damaged-checkpoint', message: expect.stringContaining(`${part.references[0]} is missing`) },
  })
})

test('a version 2 part opens whole, and tells its state files', async () => {
  const objects = new MemoryObjects()
  const parts = [JSON.parse(fixture('part.json', 2).toString())]
  await objects.put(PREFIX + parts[0].name, fixture(parts[0].name, 2))
  const file = (sequence: number) => `state/0123456789abcdef-2-0-${sequence}-0000beef`
  for (const sequence of [1, 2, 3]) await objects.put(PREFIX + file(sequence), new Uint8Array())

  expect(inOrder(await readerOf(objects, parts).load(everything('source', 'sum')))).toEqual([
    piece('source', 'subtask', 0, 'line 20'),
    filesPiece(3, 'its tables'),
  ])
  const live = { jobTag: '0123456789abcdef', epoch: 2 }
  expect(await surveyCheckpoint(objects, { prefix: PREFIX, checkpointId: 1, parts }, live)).toEqual({
    missing: [file(0)],
    superseded: [PREFIX + file(2)],
    stateBytes: 1_017,
  })
})

test('a part of a later release is refused as such', async () => {
  const objects = new MemoryObjects()
  const bytes = fixture(part.name)
  bytes.writeUInt32LE(3, 4)
  await objects.put(PREFIX + part.name, bytes)
  const indexChecksum = checksumOf(bytes.subarray(0, part.indexBytes)).toString('hex')

  await expect(readerOf(objects, [{ ...part, indexChecksum }]).load(everything('süm'))).rejects.toMatchObject({
    failure: { kind: 'input', message: expect.stringMatching(/format version 3.*Upgrade Millrace/) },
  })
})

test('an index of any other length is refused in words', () => {
  const bytes = fixture(part.name)
  const lengths = fc.nat(bytes.length).filter((length) => length !== part.indexBytes)
  const property = fc.property(lengths, (length) => {
    expect(() => decodeIndex(part.name, bytes.subarray(0, length))).toThrow(/not a checkpoint part|malformed index/)
  })
  fc.assert(property, { seed: 22 })
})
