import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { checksumOf, decodeIndex } from '../../../lib/runtime/checkpoints/part-format.js'
import { MemoryObjects } from '../memory-services.js'
import { everything, inOrder, PREFIX, piece, readerOf } from './parts.js'

const fixture = (name: string) =>
  readFileSync(new URL(`../../fixtures/formats/checkpoint-part-v1/${name}`, import.meta.url))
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

test('a part of a later release is refused as such', async () => {
  const objects = new MemoryObjects()
  const bytes = fixture(part.name)
  bytes.writeUInt32LE(2, 4)
  await objects.put(PREFIX + part.name, bytes)
  const indexChecksum = checksumOf(bytes.subarray(0, part.indexBytes)).toString('hex')

  await expect(readerOf(objects, [{ ...part, indexChecksum }]).load(everything('süm'))).rejects.toMatchObject({
    failure: { kind: 'input', message: expect.stringMatching(/format version 2.*Upgrade Millrace/) },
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
