import { gzipSync } from 'node:zlib'
import { files } from 'millrace'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startEmulators } from '../../support/emulators.js'
import { storeFixture } from '../engine/stored-splits.js'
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

test('objects in an archive of version 1 are known again', async () => {
  for (const n of numbers(5)) await put(`stored/${n}.json`, `${n}\n`)
  const watcher = watcherOf(files.jsonLines('s3://data/stored', { aws, watch }))
  storeFixture(watcher.cluster, 'source-archive-v1', 'objects')
  expect(await (await watcher.start(3)).caughtUp()).toEqual([4])
})
