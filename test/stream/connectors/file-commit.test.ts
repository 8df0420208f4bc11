import { readdirSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { AbortMultipartUploadCommand, DeleteObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { elements, files, InputError } from 'millrace'
import { runJob, startJob, testSource } from 'millrace/testing'
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest'
import { diskStorage } from '../../../lib/stream/connectors/storage/disk-storage.js'
import { S3Storage } from '../../../lib/stream/connectors/storage/s3-storage.js'
import { startEmulators } from '../../support/emulators.js'
import { committedLines, contentsOf, folderOf } from './scratch.js'
import { awsAt, s3At } from './services.js'

let emulators
let client: S3Client
let folders = 0

beforeAll(async () => {
  emulators = await startEmulators()
  client = new S3Client({ ...emulators.clientConfig, forcePathStyle: true })
  await s3At(emulators.endpoint).put('results', 'other', 'other')
})
afterAll(() => emulators.stop())
afterEach(() => vi.restoreAllMocks())

function onDisk() {
  const folder = folderOf()
  return {
    folder,
    storage: diskStorage,
    contents: async () =>
      Object.fromEntries(Object.entries(contentsOf(folder)).map(([name, bytes]) => [name, String(bytes)])),
    put: async (name, text) => writeFileSync(join(folder, name), text),
    remove: async (name) => rmSync(join(folder, name)),
  }
}

function onS3() {
  const s3 = s3At(emulators.endpoint)
  const prefix = `out-${++folders}/`
  return {
    folder: `s3://results/${prefix}`,
    aws: awsAt(emulators.endpoint),
    storage: S3Storage.prototype,
    async contents() {
      const objects = Object.entries(await s3.contents('results', prefix))
      return Object.fromEntries(objects.map(([key, text]) => [key.slice(prefix.length), text]))
    },
    put: (name, text) => s3.put('results', prefix + name, text),
    remove: (name) => client.send(new DeleteObjectCommand({ Bucket: 'results', Key: prefix + name })),
  }
}

const hiddenIn = async (place) => Object.keys(await place.contents()).filter((name) => name.startsWith('.'))

/** As a program downstream would. */
async function takePublished(place) {
  const published = Object.entries(await place.contents()).filter(([name]) => !name.startsWith('.'))
  for (const [name] of published) await place.remove(name)
  return published.map(([, text]) => text)
}

const contextOf = (more = {}) => ({
  jobId: 'job',
  uid: 'sink',
  epoch: 1,
  subtask: 0,
  restored: true,
  signal: new AbortController().signal,
  resolvePath: (path) => path,
  warn: vi.fn(),
  ...more,
})

/** A file of one piece for each record, which has been flushed and not committed. */
async function prepared({ folder, aws }, records: unknown[], options = {}, makeSink = files.textSink) {
  const sinkWith = (more) => makeSink(folder, { aws, maxFileAge: '1h', ...options, ...more })
  const context = contextOf()
  const writer = await sinkWith({}).open(context)
  let transaction
  for (const [index, record] of records.entries()) {
    await writer.write(record)
    transaction = await writer.flush(index, index === records.length - 1)
  }
  let note: string | undefined
  let attempts = 0
  const journal = () => ({
    isRepeat: attempts++ > 0,
    read: async () => note,
    async write(text) {
      note = text
    },
  })
  return { context, transaction, commit: (more = {}) => sinkWith(more).commit(transaction, context, journal()) }
}

describe.each([
  ['disk', onDisk],
  ['S3', onS3],
])('on %s', (_, createPlace) => {
  test.each([
    { records: ['a'], piece: 0, left: [] },
    { records: ['a', 'b', 'c'], piece: 0, left: ['b\nc\n'] },
    { records: ['a', 'b', 'c'], piece: 2, left: ['a\nb\n'] },
  ])(
    'a deleted piece fails every commit, until its loss is accepted: $piece of $records',
    async ({ records, piece, left }) => {
      const place = createPlace()
      const { commit, context } = await prepared(place, records)
      const name = (await hiddenIn(place))[piece]
      await place.remove(name)
      for (const _ of ['first', 'restored']) {
        const error = await commit().catch((caught) => caught)
        expect(error).toBeInstanceOf(InputError)
        expect(error.message).toMatch(new RegExp(`^Output is lost: 1 record .*${name} is missing.*onLoss: 'warn'`))
      }
      await commit({ onLoss: 'warn' })
      expect(await takePublished(place)).toEqual(left)
      await commit()
      expect([await place.contents(), context.warn.mock.calls]).toEqual([{}, [[expect.stringContaining(name)]]])
    },
  )

  test.each([[['aaa']], [['aaa', 'bbb']]])(
    'a piece that was cut short is refused, and taken once it is back: %j',
    async (records) => {
      const place = createPlace()
      const { commit } = await prepared(place, records)
      const [name] = await hiddenIn(place)
      await place.put(name, 'aa')
      await expect(commit()).rejects.toThrow(`${name} has 2 bytes instead of the 4 that were written`)
      await place.put(name, 'aaa\n')
      await commit()
      expect(await takePublished(place)).toEqual([`${records.join('\n')}\n`])
    },
  )

  test.each([undefined, '1h'])(
    'a file that was taken away is neither missed nor doubled, with maxFileAge %s',
    async (maxFileAge) => {
      const place = createPlace()
      const input = testSource()
      const job = await startJob((env) =>
        env.from(input).to(files.textSink(place.folder, { aws: place.aws, maxFileAge })),
      )
      for (const record of 'ab') {
        await input.send(record)
        await job.checkpoint()
      }
      const taken = []
      for (const _ of [1, 2, 3]) {
        taken.push(...(await takePublished(place)))
        await job.crash()
      }
      await job.finish()
      expect([taken.join(''), await place.contents(), job.warnings]).toEqual(['a\nb\n', {}, []])
    },
  )

  test.each(['crash', 'finish'])('a job whose hidden files were cleaned away fails at its %s', async (end) => {
    const place = createPlace()
    const input = testSource()
    const job = await startJob((env) =>
      env.from(input).to(files.textSink(place.folder, { aws: place.aws, maxFileAge: '1h' })),
    )
    await input.send('a', 'b')
    await job.checkpoint()
    for (const name of await hiddenIn(place)) await place.remove(name)
    await expect(job[end]()).rejects.toThrow('Output is lost: 2 records')
  })

  test.each([[['a']], [['a', 'b']]])('a commit of %j that fails at any step doubles nothing', async (records) => {
    for (let failAt = 1, hasFailed = true; hasFailed; failAt++) {
      const place = createPlace()
      const { commit, context } = await prepared(place, records)
      let steps = 0
      for (const method of ['move', 'remove']) {
        const real = place.storage[method]
        vi.spyOn(place.storage, method).mockImplementation(async function (...args) {
          if (++steps === failAt) throw new Error('before')
          const result = await real.apply(this, args)
          if (++steps === failAt) throw new Error('after')
          return result
        })
      }
      hasFailed = await commit().then(
        () => false,
        () => true,
      )
      vi.restoreAllMocks()
      const taken = await takePublished(place)
      await commit()
      expect([...taken, ...(await takePublished(place))], `step ${failAt}`).toEqual([`${records.join('\n')}\n`])
      expect(context.warn).not.toHaveBeenCalled()
    }
  })

  test('a file that is deleted after its commit has failed does not pass for published', async () => {
    const place = createPlace()
    const { commit } = await prepared(place, ['a'])
    vi.spyOn(place.storage, 'move').mockRejectedValueOnce(new Error('down'))
    await expect(commit()).rejects.toThrow('down')
    await place.remove((await hiddenIn(place))[0])
    await expect(commit()).rejects.toThrow('Output is lost')
  })

  test('a finished file that is deleted before any checkpoint has it costs only a restart', async () => {
    const place = createPlace()
    const writer = await files.textSink(place.folder, { aws: place.aws, maxFileSize: 1 }).open(contextOf())
    await writer.write('a')
    await place.remove((await hiddenIn(place))[0])
    const error = await writer.flush(1, false).catch((caught) => caught)
    expect([error.name, error.message]).toEqual(['Error', expect.stringContaining('is missing. A restart writes')])
  })

  test.each([
    [`${'p/'.repeat(2100)}`, /would have \d+ bytes, and the limit is \d+/],
    ['a😀'.slice(0, 2), /half of a character/],
  ])('a partition that could not be committed is refused at its record (%#)', async (partition, reason) => {
    const { folder, aws } = createPlace()
    const sink = files.textSink(folder, { aws, partitionBy: (text) => (text === 'bad' ? partition : text) })
    const error = await runJob((env) => env.from(elements(['good', 'bad'])).to(sink)).catch((caught) => caught)
    expect(error.failure).toMatchObject({ kind: 'input', record: "'bad'", message: expect.stringMatching(reason) })
  })

  test('a folder with no room for the names of its files is refused at the start', async () => {
    const { folder, aws } = createPlace()
    const deep = `${folder}/${'p/'.repeat(aws ? 480 : 2020)}`
    await expect(files.textSink(deep, { aws }).open(contextOf())).rejects.toThrow('Choose a shorter path')
  })

  test('version 1 names that no file can have are published nearby, once', async () => {
    const place = createPlace()
    const names = [`k=1/${'é'.repeat(600)}/part-1`, `${'p/'.repeat(2100)}part-2`, 'a\ud83d/part-3']
    const moves = names.map((to, index) => ({ from: `.part-${index + 1}`, to }))
    for (const { from } of moves) await place.put(from, from)
    const context = contextOf()
    const sink = files.textSink(place.folder, { aws: place.aws })
    for (const _ of ['first', 'again']) await sink.commit({ version: 1, folder: place.folder, moves }, context)
    expect(Object.keys(await place.contents()).sort()).toEqual([
      'a\ufffd/part-3',
      expect.stringMatching(/^k=1\/é{119}~[\da-f]{16}\/part-1$/),
      'part-2',
    ])
    expect(context.warn.mock.calls).toEqual(Array(3).fill([expect.stringContaining('cannot have its name')]))
  })

  test('version 1 pieces are joined, unless one is missing', async () => {
    const place = createPlace()
    const transaction = { version: 1, folder: place.folder, moves: [{ from: '.p', rest: ['.p.1'], to: 'p' }] }
    const commit = () => files.textSink(place.folder, { aws: place.aws }).commit(transaction, contextOf())
    await place.put('.p', 'a\n')
    await expect(commit()).rejects.toThrow('.p.1 is missing')
    await place.put('.p.1', 'b\n')
    await commit()
    expect(await place.contents()).toEqual({ p: 'a\nb\n' })
  })
})

test('what is left of a CSV file keeps its header', async () => {
  const place = onDisk()
  const { commit } = await prepared(place, [{ n: 1 }, { n: 2 }], { gzip: true }, files.csvSink)
  await place.remove((await hiddenIn(place))[0])
  await commit({ onLoss: 'warn' })
  expect(Object.values(contentsOf(place.folder)).map((bytes) => String(gunzipSync(bytes)))).toEqual(['n\n2\n'])
})

test('a transaction of version 2 commits', async () => {
  const fixture = readFileSync(new URL('../../fixtures/formats/file-transaction-v2.json', import.meta.url), 'utf8')
  const { transaction, hidden } = JSON.parse(fixture)
  const folder = folderOf(hidden)
  await files.csvSink(folder).commit({ ...transaction, folder }, contextOf())
  expect(committedLines(folder)).toEqual(['n', '1', '2'])
})

test('a file that is cut short while it is written enters no checkpoint', async () => {
  const folder = folderOf()
  const writer = await files.textSink(folder).open(contextOf())
  await writer.write('x'.repeat(200_000))
  truncateSync(join(folder, readdirSync(folder)[0]), 10)
  await writer.write('rest')
  await expect(writer.flush(1, false)).rejects.toThrow('has 15 bytes instead of the 200006')
})

test.each([
  ['x'.repeat(300), "a folder's name would have 300 bytes, and the limit is 255"],
  ['é'.repeat(128), 'would have 256 bytes'],
  ['%'.repeat(86), 'would have 258 bytes'],
  ['file', 'a file is in the way'],
  ['file/below', 'a file is in the way'],
  ['loop', 'form a loop'],
])('on disk, the partition %s is refused at its record', async (partition, reason) => {
  const folder = folderOf({ file: '' })
  symlinkSync('loop', join(folder, 'loop'))
  const writer = await files.textSink(folder, { partitionBy: (text) => text }).open(contextOf())
  await writer.write('x'.repeat(255))
  await expect(async () => writer.write(partition)).rejects.toThrow(reason)
  expect((await writer.flush(1, true)).moves).toHaveLength(1)
})

test('our own source reads whatever a partition is called', async () => {
  const folder = folderOf()
  const partitions = ['a\0b', '.', '..', '_tmp', 'a/.b/_c', 'a:*?"<>|\\', ' ', 'a\uffff', '😀', 'x.tmp', 'x~']
  await runJob((env) => env.from(elements(partitions)).to(files.jsonLinesSink(folder, { partitionBy: (text) => text })))
  const read = await runJob((env) => env.from(files.jsonLines(folder)).collect())
  expect(read.collected().sort()).toEqual(partitions.sort())
})

test('an aborted upload, an unreachable S3 and a full disk are failures that a restart can mend', async () => {
  const { folder, aws } = onS3()
  const writer = await files.textSink(folder, { aws }).open(contextOf())
  const sent = vi.spyOn(S3Client.prototype, 'send')
  await writer.write('x'.repeat(6 * 1024 * 1024))
  const { Bucket, Key, UploadId } = sent.mock.lastCall[0].input
  await client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }))
  const errors = [await writer.flush(1, true).catch((caught) => caught)]

  const { commit } = await prepared(onS3(), ['a'])
  sent.mockRejectedValue(new Error('connect ECONNREFUSED'))
  errors.push(await commit().catch((caught) => caught))

  const partitioned = await files.textSink(folderOf(), { partitionBy: (text) => text }).open(contextOf())
  vi.spyOn(diskStorage, 'prepareFolder').mockRejectedValue(Object.assign(new Error('full'), { code: 'ENOSPC' }))
  errors.push(await partitioned.write('a').catch((caught) => caught))
  expect(errors.map(({ name }) => name)).toEqual(['Error', 'Error', 'Error'])
})
