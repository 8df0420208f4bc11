import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { elements, files, sequence } from 'millrace'
import { runJob, startJob, testSource } from 'millrace/testing'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ascending, committedLines, contentsOf, fileOf, folderOf, numbers, recordsOf } from './scratch.js'

const contextOf = (more) => ({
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

async function flushed(sink, context, record) {
  const writer = await sink.open(context)
  await writer.write(record)
  return writer.flush(1)
}

test('records show only at a checkpoint, and once, whatever crashes', async () => {
  const folder = folderOf()
  const input = testSource()
  const job = await startJob((env) => env.from(input).rebalance().to(files.jsonLinesSink(folder)), { parallelism: 2 })
  await input.send(1, 2)
  expect(committedLines(folder)).toEqual([])
  await job.checkpoint()
  await input.send(3, 4)
  await job.crash()
  expect(committedLines(folder).sort()).toEqual(['1', '2'])
  await job.restart({ parallelism: 3 })
  await job.finish()
  expect(committedLines(folder).sort()).toEqual(['1', '2', '3', '4'])
  expect(Object.keys(contentsOf(folder)).every((name) => name.startsWith('part-'))).toBe(true)
})

test('a commit can be repeated, and a file that is nowhere is named', async () => {
  const folder = folderOf()
  const sink = files.textSink(folder)
  const context = contextOf({})
  const transaction = await flushed(sink, context, 'a')
  await Promise.all([sink.commit(transaction, context), sink.commit(transaction, context)])
  await sink.commit(transaction, context)
  expect([committedLines(folder), context.warn.mock.calls]).toEqual([['a'], []])
  rmSync(join(folder, transaction.moves[0].to))
  await sink.commit(transaction, context)
  expect(context.warn).toHaveBeenCalledWith(expect.stringContaining('is missing'))
})

test("only the same sink's files of earlier epochs are discarded", async () => {
  const folder = folderOf({ '.mine': 'user\n' })
  const sink = files.textSink(folder)
  const writers = {
    abandoned: {},
    current: { epoch: 2 },
    later: { epoch: 10 },
    job: { jobId: 'other' },
    sink: { uid: 'other' },
  }
  for (const [name, more] of Object.entries(writers)) await flushed(sink, contextOf(more), name)
  await sink.discardAbandoned(contextOf({ epoch: 2 }))
  expect(
    Object.values(contentsOf(folder))
      .map((bytes) => String(bytes).trim())
      .sort(),
  ).toEqual(['current', 'job', 'later', 'sink', 'user'])
})

test('closing removes what no checkpoint has, and keeps what one has', async () => {
  const folder = folderOf()
  const writer = await files.textSink(folder, { maxFileSize: '200kb' }).open(contextOf({}))
  await writer.write('kept')
  await writer.flush(1)
  for (const size of [300_000, 150_000]) await writer.write('x'.repeat(size))
  expect(Object.keys(contentsOf(folder))).toHaveLength(3)
  await writer.close()
  expect(Object.values(contentsOf(folder)).map(String)).toEqual(['kept\n'])
})

test('a file that is deleted while it is written is never committed in part', async () => {
  const folder = folderOf()
  const writer = await files.textSink(folder).open(contextOf({}))
  await writer.write('x'.repeat(200_000))
  rmSync(join(folder, Object.keys(contentsOf(folder))[0]))
  await writer.write('rest')
  await expect(writer.flush(1)).rejects.toThrow('ENOENT')
})

test('rolls by size, in names that sort in order, and compresses', async () => {
  const folder = folderOf()
  await runJob((env) =>
    env.from(sequence(0, 99_999)).to(files.jsonLinesSink(folder, { maxFileSize: '200kb', gzip: true })),
  )
  const sizes = Object.values(contentsOf(folder)).map((bytes) => gunzipSync(bytes).length)
  expect(sizes.map((size) => Math.round(size / 1024))).toEqual([200, 200, 175])
  expect(await recordsOf(files.jsonLines(`${folder}/*.jsonl.gz`))).toEqual(numbers(100_000))
})

test('rolls by age', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 1 })
  onTestFinished(() => vi.useRealTimers())
  const folder = folderOf()
  const writer = await files.textSink(folder, { maxFileAge: '1m' }).open(contextOf({}))
  for (const record of 'abc') {
    await writer.write(record)
    vi.advanceTimersByTime(40_000)
  }
  await writer.flush(1, true)
  expect(Object.values(contentsOf(folder)).map(String)).toEqual(['a\nb\n', 'c\n'])
})

test('with an age, a file stays open across checkpoints, and no crash loses or doubles a record', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 1 })
  onTestFinished(() => vi.useRealTimers())
  const folder = folderOf()
  const input = testSource()
  const job = await startJob((env) => env.from(input).to(files.csvSink(folder, { maxFileAge: '1m', gzip: true })))
  const committed = () => Object.values(contentsOf(folder, /^part/)).map((bytes) => String(gunzipSync(bytes)))
  const checkpointWith = async (...numbers) => {
    for (const n of numbers) {
      await input.send({ n })
      await job.checkpoint()
    }
  }
  await checkpointWith(1, 2, 3)
  await job.checkpoint()
  expect(committed()).toEqual([])
  vi.advanceTimersByTime(60_000)
  await job.checkpoint()
  expect(committed()).toEqual(['n\n1\n2\n3\n'])

  await checkpointWith(4, 5)
  await input.send({ n: 6 })
  await job.crash()
  await job.crash()
  await checkpointWith(7)
  await job.finish()
  expect(committed()).toEqual(['n\n1\n2\n3\n', 'n\n4\n5\n', 'n\n6\n7\n'])
  expect([contentsOf(folder, /^\./), job.warnings]).toEqual([{}, []])
})

test('partitions stay inside the folder and in sight', async () => {
  const folder = folderOf()
  const partitions = ['day=1/h=2', '../up', '/root', '_x', '%5Fx', '']
  await runJob((env) => env.from(elements(partitions)).to(files.textSink(folder, { partitionBy: (text) => text })))
  expect(
    Object.keys(contentsOf(folder))
      .map((name) => name.replace(/part-.*/, ''))
      .sort(),
  ).toEqual(['', '%255Fx/', '%2E./up/', '%5Fx/', 'day=1/h=2/', 'root/'])
})

test('many interleaved partitions get a file each', async () => {
  const folder = folderOf()
  await runJob((env) => env.from(sequence(0, 999)).to(files.textSink(folder, { partitionBy: (n) => `p${n % 100}` })))
  expect(Object.keys(contentsOf(folder))).toHaveLength(100)
  expect(ascending(committedLines(folder).map(Number))).toEqual(numbers(1000))
})

test('warns of earlier results, and names a folder that cannot be made', async () => {
  const write = (folder) => runJob((env) => env.from(elements(['a'])).to(files.textSink(folder)), { parallelism: 2 })
  const folder = folderOf({ _SUCCESS: '' })
  expect((await write(folder)).warnings).toEqual([])
  expect((await write(folder)).warnings).toEqual([expect.stringContaining('already holds results')])
  expect(committedLines(folder)).toEqual(['a', 'a'])
  await expect(write(fileOf(''))).rejects.toThrow('a file is in the way of a folder')
})
