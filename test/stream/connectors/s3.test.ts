import { gzipSync } from 'node:zlib'
import { files, sequence } from 'millrace'
import { runJob, startJob, testSource } from 'millrace/testing'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startEmulators } from '../../support/emulators.js'
import { ascending, collecting, numbers, readAll, recordsOf } from './scratch.js'
import { awsAt, checkpointUntil, s3At } from './services.js'

let emulators
let aws
let s3

beforeAll(async () => {
  emulators = await startEmulators()
  aws = awsAt(emulators.endpoint)
  s3 = s3At(emulators.endpoint)
  const objects = {
    'in/a b+c.txt': 'a',
    'in/b.txt.gz': gzipSync('b'),
    'in/sub/c.txt': 'c',
    'in/_SUCCESS': 'no',
    'in/empty': new Uint8Array(),
    'input.txt': 'other',
  }
  for (const [key, body] of Object.entries(objects)) await s3.put('data', key, body)
})

afterAll(() => emulators.stop())

test.each([
  ['in', ['a', 'b', 'c']],
  ['in/', ['a', 'b', 'c']],
  ['in/a b+c.txt', ['a']],
  ['in/*.txt', ['a']],
  ['in*/**/*.txt', ['a', 'c']],
])('reads s3://data/%s', async (key, lines) => {
  expect(await recordsOf(files.text(`s3://data/${key}`, { aws }))).toEqual(lines)
})

test('names a missing bucket or key, and a missing secret', async () => {
  await expect(readAll(files.text('s3://absent/a', { aws }))).rejects.toThrow('Cannot find s3://absent')
  await expect(readAll(files.text('s3://data/a', { aws }))).rejects.toThrow('no file or folder at s3://data/a')
  const credentials = { accessKeyId: { env: 'NO_SUCH_KEY' }, secretAccessKey: { env: 'NO_SUCH_KEY' } }
  await expect(readAll(files.text('s3://data/in', { aws: { ...aws, credentials } }))).rejects.toThrow(
    'variable NO_SUCH_KEY',
  )
})

test('writes a large file in parts, and reads it back in ranges', async () => {
  const padded = (n) => String(n).padStart(999)
  await runJob((env) => env.from(sequence(0, 6999)).map(padded).to(files.textSink('s3://large/out', { aws })))
  expect(Object.keys(await s3.contents('large'))).toEqual([expect.stringMatching(/^out\/part-.*\.txt$/)])
  expect(ascending(await recordsOf(files.jsonLines('s3://large/out', { aws }), 3))).toEqual(numbers(7000))
})

test('commits partitions once, through a crash', async () => {
  const input = testSource()
  const sink = files.textSink('s3://data/once', { aws, partitionBy: (text) => `k=${text} %`, maxFileSize: 1 })
  const job = await startJob((env) => env.from(input).to(sink))
  await input.send('a')
  await job.checkpoint()
  await input.send('b')
  await job.crash()
  await job.finish()
  expect(Object.entries(await s3.contents('data', 'once/'))).toEqual([
    [expect.stringContaining('once/k=a %25/part-'), 'a\n'],
    [expect.stringContaining('once/k=b %25/part-'), 'b\n'],
  ])
})

test('names an object that was replaced under a restored split', async () => {
  await s3.put('data', 'replaced', 'a\n'.repeat(50))
  const job = await startJob(collecting(files.text('s3://data/replaced', { aws }), { recordsPerSecond: 1 }))
  await job.checkpoint()
  await s3.put('data', 'replaced', 'b\n'.repeat(50))
  await expect(job.crash().then(() => job.finish())).rejects.toThrow('s3://data/replaced was changed')
})

test('watches a prefix that is empty at first', async () => {
  const job = await startJob(collecting(files.text('s3://data/watched', { aws, watch: '1m' })))
  await s3.put('data', 'watched/1', 'new')
  await job.advanceTime('1m')
  await checkpointUntil(job, 'the object', () => job.collected().length > 0)
  await job.cancel()
  expect(job.collected()).toEqual(['new'])
})
