import { gzipSync } from 'node:zlib'
import { files } from 'millrace'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { S3Storage } from '../../../lib/stream/connectors/storage/s3-storage.js'
import { startEmulators } from '../../support/emulators.js'
import { splitsOnHeap, TINY_CACHE } from '../engine/stored-splits.js'
import { ascending, numbers } from './scratch.js'
import { awsAt, s3At } from './services.js'
import { watch, watcherOf } from './watcher.js'

let emulators
let aws
let put

beforeAll(async () => {
  emulators = await startEmulators()
  aws = awsAt(emulators.endpoint)
  put = (key, body) => s3At(emulators.endpoint).put('data', key, body)
})

afterAll(() => emulators.stop())

test('an object that is overwritten is read again, unless with the same bytes, and its twin is read too', async () => {
  await put('over/a', 'a\n')
  const watcher = await watcherOf(files.text('s3://data/over', { aws, watch })).start(2)
  await watcher.caughtUp()
  await put('over/a', 'a\n')
  await put('over/b', 'a\n')
  expect(await watcher.caughtUp()).toEqual(['a', 'a'])
  await watcher.stop()
  await put('over/a', 'c\n')
  await put('over/b', 'a\nadded\n')
  await watcher.start(1)
  expect((await watcher.caughtUp()).sort()).toEqual(['a', 'a', 'c'])
  expect(watcher.passedOver()).toEqual({ 'It changed after it': 1 })
  expect(watcher.warnings).toContainEqual(expect.stringContaining('s3://data/over/a changed after it was read'))
})

test('follows a log that is synchronised to a bucket, through its rotation', async () => {
  await put('logs/app.log', '1\n2')
  const watcher = await watcherOf(files.jsonLines('s3://data/logs', { aws, watch, follow: true })).start(2)
  expect(await watcher.caughtUp()).toEqual([1])
  await put('logs/app.log', '1\n2\n3\n')
  await watcher.caughtUp()
  await put('logs/app.log.1.gz', gzipSync('1\n2\n3\n4\n'))
  await watcher.caughtUp()
  await put('logs/app.log', '5\n')
  expect(ascending(await watcher.caughtUpAfter(10_000))).toEqual(numbers(5, 1))
  expect(watcher.passedOver()).toEqual({})
})

test('an object that is moved to a key that rotation does not give is new, and says so', async () => {
  await put('moves/a', 'a\n')
  const watcher = await watcherOf(files.text('s3://data/moves', { aws, watch })).start(2)
  await watcher.caughtUp()
  await put('moves/done/a', 'a\n')
  await put('moves/a', 'b\n')
  expect((await watcher.caughtUp()).sort()).toEqual(['a', 'a', 'b'])
  expect(watcher.warnings).toEqual([expect.stringContaining('s3://data/moves/done/a has the same bytes')])
})

test('reads partitions, counts what is hidden or unmatched, and leaves out its own output', async () => {
  const keys = [
    '_year=2024/a.txt',
    '_SUCCESS',
    '_temporary/1.txt',
    '_temporary/2.txt',
    'k=1/b.csv',
    'k=1/deep/c.txt',
    'empty/',
  ]
  for (const key of keys) await put(`in/${key}`, key.endsWith('/') ? new Uint8Array() : 'a\n')
  const source = files.text('s3://data/in/*/*.txt', { aws, watch }).withFile({ _year: 'number' })
  const watcher = watcherOf(source, (lines) => lines.to(files.textSink('s3://data/in/out/', { aws })))
  await (await watcher.start(2)).caughtUp()
  const file = { path: 's3://data/in/_year=2024/a.txt', name: 'a.txt', partitions: { _year: 2024 } }
  expect(await watcher.caughtUp()).toEqual([{ record: 'a', file }])
  expect(watcher.passedOver()).toEqual({
    'Names that start with': 2,
    'The pattern does not': 2,
    'This job writes to': 1,
  })
})

test('many objects are listed a stretch at a time, and a restart goes on where the listing was', async () => {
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
