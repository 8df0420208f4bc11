import { once } from 'node:events'
import { symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { files } from 'millrace'
import { expect, onTestFinished, test, vi } from 'vitest'
import { clusterOf } from '../engine/cluster.js'
import { folderOf, readAll } from './scratch.js'
import { passedOverIn, watch, watcherOf } from './watcher.js'

// A test that runs as root is denied nothing.
const forbidden = vi.hoisted(() => new Set())
vi.mock('node:fs/promises', async (original) => {
  const real = await original()
  const guarded =
    (call) =>
    (path, ...more) =>
      forbidden.has(path) ? Promise.reject(Object.assign(new Error('denied'), { code: 'EACCES' })) : call(path, ...more)
  return { ...real, open: guarded(real.open), opendir: guarded(real.opendir) }
})

async function read(source) {
  const { cluster, deploy } = clusterOf((env) => env.from(source).collect())
  await deploy(3)
  await cluster.finish()
  return { records: cluster.collected('result').sort(), passedOver: passedOverIn(cluster), warnings: cluster.warnings }
}

const tree = {
  '_year=2024/a.txt': 'old',
  'plain/b.txt': 'new',
  _SUCCESS: '',
  '_temporary/0/c.txt': 'draft',
  '.d.txt': 'dot',
}

test('a partition is read though it starts with _, and what is hidden is counted and named', async () => {
  const folder = folderOf(tree)
  expect(await read(files.text(folder))).toEqual({
    records: ['new', 'old'],
    passedOver: { 'Names that start with': 3 },
    warnings: [expect.stringMatching(/Passed over 3 paths \(.*_SUCCESS.*set includeHidden/)],
  })
})

test.each(['', '/**/*.txt'])('includeHidden reads it after all: "%s"', async (pattern) => {
  const { records } = await read(files.text(folderOf(tree) + pattern, { includeHidden: true }))
  expect(records).toEqual(['dot', 'draft', 'new', 'old'])
})

test('what a pattern does not match is counted, unless another path takes it', async () => {
  const folder = folderOf({
    'a.txt': 'a',
    'a.TXT.1': '',
    'b.txt': 'b',
    'c.txt': '',
    'all/d.txt': '',
    'also/e.txt': 'e',
  })
  expect(await read(files.text([`${folder}/a*.txt`, `${folder}/b.txt`, `${folder}/also`]))).toMatchObject({
    records: ['a', 'b', 'e'],
    passedOver: { 'The pattern does not': 3 },
  })
})

test('links and things that are not files are counted, and a file with two names is read once', async () => {
  const folder = folderOf({ 'b.txt': 'b' })
  for (const [name, target] of Object.entries({ 'a.txt': 'b.txt', broken: 'nowhere', self: 'self', up: '.' })) {
    symlinkSync(target, `${folder}/${name}`)
  }
  const server = createServer().listen(`${folder}/socket`)
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  expect(await read(files.text(folder).withFile())).toMatchObject({
    records: [{ file: { name: 'b.txt' } }],
    passedOver: { 'It leads nowhere.': 2, 'It leads back to': 1, 'It leads to a': 1, 'A pipe, socket or': 1 },
  })
})

test.runIf(process.platform === 'linux')('a name that is not UTF-8 is counted', async () => {
  const folder = folderOf({ a: 'a' })
  writeFileSync(Buffer.from(`${folder}/caf\xe9`, 'latin1'), 'b')
  expect((await read(files.text(folder))).passedOver).toEqual({ 'Its name is not': 1 })
})

test('what is forbidden fails a job that ends, and is waited for by one that watches', async () => {
  const folder = folderOf({ 'sub/a': 'a\n' })
  const watcher = await watcherOf(files.text(folder, { watch })).start(2)
  await watcher.caughtUp()
  forbidden.add(`${folder}/sub`).add(`${folder}/b`)
  writeFileSync(`${folder}/b`, 'b\n')
  await expect(readAll(files.text(folder))).rejects.toThrow(`Cannot read ${folder}/sub: permission is denied`)
  await watcher.caughtUp()
  expect(await watcher.caughtUpAfter(3_600_000)).toEqual(['a'])
  expect(watcher.passedOver()).toEqual({ 'Permission to read it': 2 })
  forbidden.clear()
  expect((await watcher.caughtUp()).sort()).toEqual(['a', 'b'])
  expect(watcher.passedOver()).toEqual({})
})
