import * as fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import { files, windows } from 'millrace'
import { expect, onTestFinished, test, vi } from 'vitest'
import { S3Storage } from '../../../lib/stream/connectors/storage/s3-storage.js'
import { startEmulators } from '../../support/emulators.js'
import { archivedIn, splitsOnHeap, TINY_CACHE } from '../engine/stored-splits.js'
import { ascending, folderOf, numbers } from './scratch.js'
import { awsAt, s3At } from './services.js'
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

test('many objects are listed a stretch at a time, and a restart goes on where the listing was', async () => {
  const emulators = await startEmulators()
  onTestFinished(() => emulators.stop())
  const aws = awsAt(emulators.endpoint)
  const s3 = s3At(emulators.endpoint)
  const put = (key, body) => s3.put('data', key, body)
  const keyOf = (n) => `many/${n % 2 ? 'odd' : 'even'}/${String(n).padStart(3, '0')}`
  // Those that the patterns do not match fill the stretches, and cost no reading.
  const wanted = numbers(22).map((n) => n * 11)
  await Promise.all(numbers(240).map((n) => put(`${keyOf(n)}.${wanted.includes(n) ? 'json' : 'crc'}`, `${n}\n`)))
  const source = files.jsonLines(['s3://data/many/odd/*.json', 's3://data/many/even/*.json'], { aws, watch })
  const watcher = watcherOf(source, undefined, TINY_CACHE)
  await (await watcher.start()).caughtUp()
  expect(ascending(await watcher.caughtUp())).toEqual(wanted)
  expect([watcher.passedOver(), splitsOnHeap(watcher.cluster, 'files')]).toEqual([{ 'The pattern does not': 218 }, []])

  // No worker lives to see a second stretch.
  await watcher.stop()
  for (const n of [2, 120, 239]) await put(`${keyOf(n)}.json`, `${n}\n`)
  const { list } = S3Storage.prototype
  let listed = 0
  const spy = vi.spyOn(S3Storage.prototype, 'list').mockImplementation(async function* (...given) {
    for await (const file of list.apply(this, given)) {
      if (++listed > 150) await new Promise(() => {})
      yield file
    }
  })
  onTestFinished(() => spy.mockRestore())
  for (const _ of numbers(3)) {
    listed = 0
    await watcher.start()
    await watcher.until(() => listed > 150)
    await watcher.stop()
  }
  spy.mockRestore()
  const waiting = splitsOnHeap(watcher.cluster, 'files').map(({ split }) => Number(/(\d+)\.json/.exec(split.id)[1]))
  expect([...watcher.records(), ...waiting]).toEqual(expect.arrayContaining([2, 120, 239]))
  await watcher.start(2)
  expect(ascending(await watcher.caughtUp())).toEqual(ascending([...wanted, 2, 120, 239]))
})
