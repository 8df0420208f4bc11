import { randomBytes } from 'node:crypto'
import { mkdir, mkdtemp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterEach, beforeEach, expect, test } from 'vitest'
import { localise } from '../../../lib/runtime/commands/local-resources.js'
import { MemoryObjects } from '../memory-services.js'
import { tarOf, zipOf } from './archives.js'

let root: string
let objects: MemoryObjects

beforeEach(async () => {
  root = await mkdtemp(join(tmpdir(), 'millrace-test-'))
  objects = new MemoryObjects()
  for (const folder of ['work', 'local', 'outside']) await mkdir(join(root, folder))
  await writeFile(join(root, 'outside/kept'), 'kept')
})

afterEach(() => rm(root, { recursive: true }))

async function place(suffix: string, bytes: Uint8Array, changes = {}) {
  await objects.put('pinned', bytes)
  const resource = {
    name: 'app',
    type: 'ARCHIVE',
    source: `hdfs://nn/a${suffix}`,
    objectKey: 'pinned',
    bytes: bytes.length,
  }
  const folders = { work: join(root, 'work'), local: join(root, 'local'), logs: '' }
  return localise({ ...resource, ...changes }, objects, folders, new AbortController().signal)
}

const read = (path: string) => readFile(join(root, 'work', path), 'utf8')
const link = (path: string, linkpath: string) => ({ path, linkpath, type: 'SymbolicLink' })
const PACKERS = { '.zip': zipOf, '.tgz': (members) => gzipSync(tarOf(members)) }

test.each(Object.entries({ ...PACKERS, '.JAR': zipOf, '.tar': tarOf, '.tar.gz': PACKERS['.tgz'] }))(
  'unpacks %s, with its links and the right to execute',
  async (suffix, pack) => {
    const long = randomBytes(100_000).toString('hex')
    const members = [link('lib/run', '../bin/run'), { path: 'bin/run', body: long, mode: 0o4777 }, { path: 'é/empty' }]
    await place(suffix, await pack(members))
    expect([await read('app/lib/run'), await read('app/é/empty')]).toEqual([long, ''])
    expect((await stat(join(root, 'work/app/bin/run'))).mode & 0o7122).toBe(0o100)
    expect(await readdir(join(root, 'local'))).toEqual([])
  },
)

test("takes a tar's own folder and its hard links", async () => {
  const members = [
    { path: './', type: 'Directory' },
    { path: './a', body: 'one' },
    { path: './b', type: 'Link', linkpath: './a' },
  ]
  await place('.tar', tarOf(members))
  expect(await read('app/b')).toBe('one')
})

test('copies a FILE whatever its suffix, and an ARCHIVE with another suffix, a range at a time', async () => {
  const large = randomBytes(9 * 1024 * 1024)
  await place('.zip', large, { type: 'FILE', name: 'lib/large.zip' })
  expect(large.equals(await readFile(join(root, 'work/lib/large.zip')))).toBe(true)
  expect(objects.gets.map(({ range }) => range.length / 1024 / 1024)).toEqual([8, 1])
  await place('.txt', Buffer.from('plain'))
  expect(await read('app')).toBe('plain')
})

const ESCAPES = {
  'a path that climbs': () => [{ path: '../../outside/kept', body: 'lost' }],
  'a path through a link': () => [link('door', '../../outside'), { path: 'door/kept', body: 'lost' }],
  'a file over a link': () => [link('door', join(root, 'outside/kept')), { path: 'door', body: 'lost' }],
  'links that each look harmless': () => [link('a/b/up', '../..'), link('door', 'a/b/up/../../outside')],
  'a link under a link': () => [link('a', '.'), link('a/door', '../other')],
  'links in a circle': () => [link('a', 'b'), link('b', 'a')],
}

async function expectRefusal(placing: Promise<void>, message: RegExp) {
  await expect(placing).rejects.toMatchObject({ failure: { kind: 'input', message: expect.stringMatching(message) } })
  expect([await readdir(join(root, 'outside')), await read('../outside/kept')]).toEqual([['kept'], 'kept'])
}

for (const [suffix, pack] of Object.entries(PACKERS)) {
  test.each(Object.keys(ESCAPES))(`refuses a ${suffix} with %s`, async (name) => {
    await expectRefusal(place(suffix, await pack(ESCAPES[name]())), /localise "app" from hdfs.*(outside|through)/)
  })

  test(`refuses a ${suffix} that expands without measure`, async () => {
    await expectRefusal(place(suffix, await pack([{ path: 'zeros', body: Buffer.alloc(65 << 20) }])), /over 64 MB/)
  })

  test(`refuses a ${suffix} that is cut short, or is something else`, async () => {
    const whole = await pack([{ path: 'noise', body: randomBytes(50_000) }])
    await expectRefusal(place(suffix, whole.subarray(0, 20_000)), /Could not localise/)
    await expectRefusal(place(suffix, Buffer.from('text'.repeat(500)), { name: 'other' }), /Could not localise/)
  })
}

test.each([
  ['an absolute path', () => ({ path: join(root, 'outside/kept'), body: 'lost' }), /outside its folder/],
  ['a hard link to outside', () => ({ path: 'a', type: 'Link', linkpath: '../../outside/kept' }), /outside its folder/],
  ['a device', () => ({ path: 'a', type: 'CharacterDevice' }), /only files, folders and links/],
])('refuses a tar with %s', (_what, member, message) => expectRefusal(place('.tar', tarOf([member()])), message))

test('refuses a name that leaves the working directory', () =>
  expectRefusal(place('', Buffer.from('lost'), { name: '../outside/new' }), /outside its folder/))
