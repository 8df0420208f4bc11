import { randomBytes } from 'node:crypto'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import fc from 'fast-check'
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { BLOCK_BYTES, inPieces } from '../../../lib/control/files/contents.js'
import { FileStore } from '../../../lib/control/files/file-store.js'
import { parsePath as at } from '../../../lib/control/files/path.js'
import { createPorts } from '../../../lib/platform/aws/ports.js'
import { localise } from '../../../lib/runtime/commands/local-resources.js'
import { type Emulators, startEmulators } from '../../support/emulators.js'

const owner = 'ada'
let emulators: Emulators
let ports: ReturnType<typeof createPorts>
let files: FileStore
let nowMs = Date.now()

beforeAll(async () => {
  emulators = await startEmulators()
  ports = { ...createPorts(emulators.environment), now: () => nowMs }
  files = new FileStore(ports)
})
afterEach(async () => {
  vi.restoreAllMocks()
  nowMs += 2 * 86_400_000
  for (const { name } of await files.children(await files.status([]), 100)) await files.delete([name], true)
  const left = []
  for await (const key of ports.objects.list('files/')) left.push(key)
  expect(left, 'blocks that outlive their files').toEqual([])
})
afterAll(() => emulators.stop())

const write = (path: string, text: string, overwrite = false) =>
  files.create(at(path), [Buffer.from(text)], { owner, overwrite })
const read = async (path: string) => String(await buffer(files.read(await files.file(at(path)))))

test('chunks are regrouped without loss', async () => {
  const property = fc.asyncProperty(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 9 }), async (chunks, size) => {
    const pieces = []
    for await (const piece of inPieces(chunks, size)) pieces.push(piece)
    expect(Buffer.concat(pieces)).toEqual(Buffer.concat(chunks))
    expect(pieces.length).toBe(Math.ceil(Buffer.concat(chunks).length / size))
  })
  await fc.assert(property, { seed: 5 })
})

test('a file of several blocks is read across their edge, and copied whole', async () => {
  const bytes = randomBytes(BLOCK_BYTES + 10)
  await files.create(['large'], [bytes.subarray(0, -4)], { owner })
  await files.append(['large'], [bytes.subarray(-4)])
  const file = await files.file(['large'])
  expect(await buffer(files.read(file, { offset: BLOCK_BYTES - 2, length: 11 }))).toEqual(bytes.subarray(-12, -1))
  const copied = await files.copy('hdfs:///large', 'copy')
  expect(copied).toEqual({ modifiedAtMs: file.modifiedAtMs, bytes: bytes.length, blocks: 3 })
  await files.delete(['large'], false)
  const work = await mkdtemp(join(tmpdir(), 'millrace-files-'))
  onTestFinished(() => rm(work, { recursive: true }))
  const resource = { name: 'large', type: 'FILE', source: 'hdfs:///large', objectKey: 'copy', ...copied } as const
  await localise(resource, ports.objects, { work }, new AbortController().signal)
  expect(bytes.equals(await readFile(join(work, 'large')))).toBe(true)
})

test('two versions never share a time, and an upload that breaks off changes nothing', async () => {
  await write('/a/file', 'one')
  await write('/a/file', 'two', true)
  expect((await files.status(at('/a/file'))).modifiedAtMs).toBe(nowMs + 1)
  function* broken() {
    yield Buffer.alloc(BLOCK_BYTES)
    throw new Error('The client has gone.')
  }
  await expect(files.create(at('/a/file'), broken(), { owner, overwrite: true })).rejects.toThrow('has gone')
  expect(await read('/a/file')).toBe('two')
})

test('of rival creations one wins, and rival appends all land', async () => {
  const outcomes = await Promise.allSettled(['0', '1', '2'].map((text) => write('/x/y/race', text)))
  expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(1)
  const winner = outcomes.findIndex(({ status }) => status === 'fulfilled')
  await Promise.all([...'abc'].map((text) => files.append(at('/x/y/race'), [Buffer.from(text)])))
  expect([...(await read('/x/y/race'))].sort().join('')).toBe(`${winner}abc`)
})

test('directories that are moved into each other at once do not form a loop', async () => {
  await Promise.all([write('/p/file', 'p'), write('/q/file', 'q')])
  await Promise.allSettled([files.rename(['p'], ['q', 'p'], false), files.rename(['q'], ['p', 'q'], false)])
  const found = await Promise.all(['/p/file', '/q/file', '/q/p/file', '/p/q/file'].map((path) => files.find(at(path))))
  expect(found.filter(Boolean)).toHaveLength(2)
})

test('a rename that breaks off before the new name is written is undone', async () => {
  await write('/old', 'kept')
  vi.spyOn(ports.table, 'put').mockRejectedValueOnce(new Error('crash'))
  await expect(files.rename(['old'], ['new'], false)).rejects.toThrow('crash')
  await expect(files.delete(['old'], false)).rejects.toThrow('being renamed')
  nowMs += 121_000
  await files.rename(['old'], ['new'], false)
  expect(await read('/new')).toBe('kept')
})

test.each([
  ['old', ['new']],
  ['new', []],
])('after a rename that breaks off with both names there, deleting %s leaves %j', async (deleted, left) => {
  await write('/old', 'kept')
  vi.spyOn(ports.table, 'delete').mockRejectedValueOnce(new Error('crash'))
  await expect(files.rename(['old'], ['new'], false)).rejects.toThrow('crash')
  await files.delete([deleted], false)
  expect((await files.children(await files.status([]), 9)).map(({ name }) => name)).toEqual(left)
  for (const name of left) expect(await read(`/${name}`)).toBe('kept')
})

test('version 1 of the stored format opens, and a newer one is refused', async () => {
  const fixture = new URL('../../fixtures/formats/files-v1.json', import.meta.url)
  const { items, objects } = JSON.parse(await readFile(fixture, 'utf8'))
  for (const item of items) await ports.table.put(item)
  for (const [key, text] of Object.entries(objects)) await ports.objects.put(key, Buffer.from(text))
  await ports.table.put({ ...items[1], version: 2 })
  await expect(read('/stored/note.txt')).rejects.toThrow('Upgrade Millrace')
  await ports.table.put(items[1])
  expect(await read('/stored/note.txt')).toBe('hello world')
})
