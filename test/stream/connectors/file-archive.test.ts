import * as fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import { files, windows } from 'millrace'
import { expect, test } from 'vitest'
import { archivedIn, splitsOnHeap, TINY_CACHE } from '../engine/stored-splits.js'
import { ascending, folderOf, numbers } from './scratch.js'
import { watch, watcherOf } from './watcher.js'

const numbered = (ns, name = (n) => `${n}.json`, text = (n) => `${n}\n`) =>
  Object.fromEntries(ns.map((n) => [name(n), text(n)]))

async function watching(contents, { parallelism = 2, source = files.jsonLines } = {}) {
  const folder = folderOf(contents)
  const watcher = await watcherOf(source(folder, { watch }), undefined, TINY_CACHE).start(parallelism)
  return { folder, watcher, cluster: watcher.cluster }
}

test('a backlog is read in order, a few files at a time', async () => {
  const { watcher, cluster } = await watching(numbered(numbers(30)), { parallelism: 1 })
  await cluster.checkpoint('periodic')
  expect(splitsOnHeap(cluster, 'files').length).toBeLessThanOrEqual(15)
  const records = await watcher.caughtUp()
  expect(ascending(records)).toEqual(numbers(30))
  expect(records.filter((n, index) => Math.abs(n - index) > 10)).toEqual([])
  expect(splitsOnHeap(cluster, 'files')).toEqual([])
})

test('no record of a backlog is late, in whichever order its files are', async () => {
  const source = files.jsonLines(folderOf(numbered(numbers(20), undefined, (n) => `${(20 - n) * 10}\n`)), { watch })
  const timed = (stream) => stream.withEventTime({ timestampMs: (n) => n })
  const watcher = watcherOf(
    source,
    (stream) => timed(stream).windowAll(windows.tumbling(10)).count().collect('counts'),
    TINY_CACHE,
  )
  await (await watcher.start(2)).caughtUp()
  expect(watcher.cluster.collected('counts')).toHaveLength(19)
})

test('files that are archived are known again after a rescale, a move and a compression', async () => {
  const { folder, watcher, cluster } = await watching(numbered(numbers(24), (n) => `a/${n}.json`))
  await watcher.caughtUp()
  await watcher.stop()
  fs.renameSync(`${folder}/a`, `${folder}/b`)
  fs.writeFileSync(`${folder}/b/3.json.gz`, gzipSync('3\n'))
  fs.rmSync(`${folder}/b/3.json`)
  fs.writeFileSync(`${folder}/b/24.json`, '24\n')
  await watcher.start(3)
  expect(ascending(await watcher.caughtUp())).toEqual(numbers(25))
  expect([splitsOnHeap(cluster, 'files'), watcher.warnings]).toEqual([[], []])
})

test('what is remembered of files that are gone leaves storage', async () => {
  const { folder, watcher, cluster } = await watching(numbered(numbers(24)), { parallelism: 1 })
  await watcher.caughtUp()
  for (const n of numbers(23)) fs.rmSync(`${folder}/${n}.json`)
  await watcher.caughtUp()
  await watcher.caughtUp()
  expect(splitsOnHeap(cluster, 'files')).toEqual([])
  await watcher.caughtUpAfter(11 * 60_000)
  expect(archivedIn(cluster)).toEqual([expect.stringContaining('/23.json'), expect.stringContaining('/23.json')])
})

test('files that give no split do not keep others out', async () => {
  const { folder, watcher } = await watching(
    numbered(numbers(12), (n) => `b/${n}.json`),
    { parallelism: 1 },
  )
  fs.symlinkSync('b', `${folder}/a`)
  await watcher.caughtUp()
  fs.writeFileSync(`${folder}/c.json`, '12\n')
  expect(ascending(await watcher.caughtUp())).toEqual(numbers(13))
  expect(watcher.passedOver()).toEqual({ 'It leads to a': 12 })
})

test('files that all start alike stay archived when another comes', async () => {
  const contents = numbered(numbers(12), undefined, (n) => `#\n${n}\n`)
  const { folder, watcher, cluster } = await watching(contents, { source: files.text })
  await watcher.caughtUp()
  fs.writeFileSync(`${folder}/12.json`, '#\n12\n')
  expect(await watcher.caughtUp()).toHaveLength(26)
  expect(splitsOnHeap(cluster, 'files')).toEqual([])
})

test('a file that grew in the middle of a read is read to its new end after a restore', async () => {
  const padded = (ns) => ns.map((n) => `${String(n).padStart(999)}\n`).join('')
  const folder = folderOf(numbered(numbers(4)))
  const watcher = await watcherOf(files.jsonLines(folder, { watch }), undefined, TINY_CACHE).start()
  await watcher.caughtUp()
  const pause = watcher.pauseAfter(1)
  fs.writeFileSync(`${folder}/long`, padded(numbers(400, 4)))
  await pause.reached()
  await watcher.stop()
  pause.resume()
  fs.appendFileSync(`${folder}/long`, '404\n')
  await watcher.start(2)
  expect(ascending(await watcher.caughtUp())).toEqual(numbers(405))
})
