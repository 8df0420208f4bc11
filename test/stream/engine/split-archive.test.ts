import fc from 'fast-check'
import { defineSource, windows } from 'millrace'
import { describe, expect, onTestFinished, test } from 'vitest'
import { decodeValues, encodeValues } from '../../../lib/core/codec/values.js'
import { ascending, numbers } from '../connectors/scratch.js'
import { clusterOf } from './cluster.js'
import { archivedIn, splitsOnHeap, storeFixture, TINY_CACHE } from './stored-splits.js'

/** A source whose split `page-N` gives the number N, at that time, and ends unless it is held open. */
function pages({ paged = false, settings = TINY_CACHE, more = (stream) => stream, options = {} } = {}) {
  const listed = new Map()
  const open = new Map()
  const readers = new Map()
  let stalled = { promise: Promise.resolve(), subtasks: [] }
  const list = async ({ subtask }) => {
    if (stalled.subtasks.includes(subtask)) await stalled.promise
    return [...listed.values()]
  }
  const listing = paged
    ? {
        async *splitPages(context) {
          for (const all = await list(context); all.length > 0; ) yield all.splice(0, 7)
        },
      }
    : { splits: list }
  const source = defineSource({
    name: 'pages',
    bounded: false,
    discoverEveryMs: 1000,
    startPosition: 0,
    ...listing,
    async *read({ split, position, subtask }) {
      const n = Number(split.id.slice(5))
      readers.set(n, subtask)
      if (position === 0) yield { records: [n], timestampsMs: [n], position: 1 }
      await open.get(n)?.promise
    },
    ...options,
  })
  const { cluster, clock, deploy } = clusterOf((env) => more(env.from(source).uid('pages')).collect(), { settings })
  onTestFinished(() => cluster.close())
  const gate = () => {
    let resolve: () => void
    return { promise: new Promise<void>((each) => (resolve = each)), resolve }
  }
  const job = {
    cluster,
    readers,
    deploy,
    add(ns, rest = {}) {
      for (const n of ns) listed.set(n, { id: `page-${n}`, ...rest })
    },
    remove(ns) {
      for (const n of ns) listed.delete(n)
    },
    hold: (n) => open.set(n, gate()).get(n).resolve,
    /** Their listings wait until the function is called. */
    stall(subtasks) {
      const { promise, resolve } = gate()
      stalled = { promise, subtasks }
      return resolve
    },
    /** Gives all the records so far. */
    async look(times = 3) {
      for (const _ of numbers(times)) {
        for (const untilMs = clock.nowMs() + 1000; clock.step(untilMs); ) await cluster.settle()
        for (const _ of numbers(10)) await cluster.settle()
        await cluster.checkpoint('periodic')
      }
      return ascending(cluster.collected('result'))
    },
  }
  return job
}

describe.each([false, true])('a source that discovers splits (in pages: %s)', (paged) => {
  test('keeps few that have ended on the heap, and forgets those that are no longer listed', async () => {
    const job = pages({ paged })
    await job.deploy(2)
    job.add(numbers(100))
    await job.look()
    await job.deploy(3)
    expect(await job.look()).toEqual(numbers(100))
    expect(splitsOnHeap(job.cluster, 'pages').length).toBeLessThanOrEqual(3)
    expect(archivedIn(job.cluster)).toHaveLength(100 - splitsOnHeap(job.cluster, 'pages').length)

    job.remove(numbers(90))
    await job.look()
    expect(archivedIn(job.cluster).length + splitsOnHeap(job.cluster, 'pages').length).toBe(10)
    job.add([5])
    expect(await job.look()).toEqual(ascending([...numbers(100), 5]))
  })

  test('reads each once through any mix of listings, crashes and rescales', async () => {
    const step = fc.record({
      act: fc.constantFrom('add', 'add', 'hold', 'look', 'crash'),
      n: fc.integer({ min: 1, max: 4 }),
    })
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 16 }), async (steps) => {
        const job = pages({ paged })
        let count = 6
        job.add(numbers(count))
        await job.deploy(2)
        const held = []
        for (const { act, n } of steps) {
          if (act === 'look') await job.look(1)
          else if (act === 'crash') await job.deploy(n)
          else {
            if (act === 'hold') held.push(job.hold(count))
            job.add(numbers(n * 2, count), !paged && n === 1 ? { parentIds: [`page-${count - 1}`, 'page-2'] } : {})
            count += n * 2
          }
        }
        for (const release of held) release()
        expect(await job.look(8)).toEqual(numbers(count))
        await job.cluster.close()
      }),
      { seed: 16, numRuns: 8 },
    )
  })
})

async function withHistory(options = {}) {
  const job = pages(options)
  await job.deploy(2)
  job.add(numbers(20))
  await job.look()
  return job
}

test('a restore does not wait for a listing, and loses nothing by a checkpoint that comes first', async () => {
  const job = await withHistory()
  job.hold(20)
  job.hold(21)
  job.add([20, 21])
  await job.look()
  const answer = job.stall([0, 1, 2])
  await job.deploy(3)
  await job.cluster.checkpoint('suspend')
  await job.deploy(1)
  job.remove([21])
  answer()
  expect(await job.look()).toEqual(numbers(22))
  expect(job.cluster.warnings).toEqual([expect.stringContaining('page-21 was being read, but is no longer there')])
})

test('event time waits for the first listing after a restore', async () => {
  const more = (stream) =>
    stream
      .withEventTime({})
      .windowAll(windows.tumbling(100))
      .count()
      .map(({ value }) => value)
  const job = await withHistory({ more })
  job.add([...numbers(10, 30), ...numbers(4, 500)])
  const answer = job.stall([0])
  await job.deploy(3)
  await job.look()
  answer()
  expect(await job.look()).toEqual([30])
})

test('a split that is silent after a restore holds time where it did', async () => {
  const job = await withHistory({ more: (stream) => stream.withEventTime({}) })
  job.hold(50)
  job.add([50])
  await job.look()
  await job.deploy(1)
  await job.look()
  expect(job.cluster.metrics()[0].operators[0].watermarkMs).toBe(49)
})

test('ids of any text are told apart', async () => {
  const ids = ['page-1\ud800', 'page-1\ud801', 'page-1\ufffd', 'page-1鯨', 'page-1😀', 'page-1\0', 'page-1', '']
  const read = ({ split }) => [{ records: [ids.indexOf(split.id)] }]
  const job = pages({ options: { splits: () => ids.map((id) => ({ id })), read } })
  await job.deploy(1)
  await job.look()
  await job.deploy(2)
  expect(await job.look()).toEqual(numbers(ids.length))
  expect(archivedIn(job.cluster).sort()).toEqual(ids.toSorted())
})

test('a child is read once its parents have ended, though they were archived by other subtasks', async () => {
  const job = await withHistory()
  await job.deploy(4)
  job.add([20], { parentIds: numbers(8).map((n) => `page-${n}`) })
  expect(await job.look(4)).toEqual(numbers(21))
})

test('what was archived is not read again by a source that has stopped discovering', async () => {
  const earlier = await withHistory()
  const job = pages({ options: { discoverEveryMs: undefined } })
  job.add(numbers(22))
  job.cluster.stored = earlier.cluster.stored
  job.cluster.files = earlier.cluster.files
  await job.deploy(3)
  await job.cluster.finish()
  expect(ascending(job.cluster.collected('result'))).toEqual([20, 21])
})

test('splits whose names count up are spread evenly as they are found', async () => {
  const job = pages({ settings: {} })
  await job.deploy(4)
  job.add(numbers(8))
  await job.look(1)
  expect(ascending([...job.readers.values()])).toEqual([0, 0, 1, 1, 2, 2, 3, 3])
})

test.each([
  [[{ id: 'page-1', parentIds: ['page-0'] }], 'Split page-1 has parentIds, so the source must list with splits'],
  [{ id: 'page-1' }, 'splitPages must yield arrays of splits'],
  [[{ id: 'page-1' }], 'Each split needs a string id of its own'],
])('pages of %j are refused', async (page, message) => {
  await expect(pages({ options: { splitPages: () => [page, page] } }).deploy(1)).rejects.toThrow(message)
})

test('the splits that the first release kept in its checkpoint move to the archive', async () => {
  const job = pages()
  // Six pages had ended, and two were open.
  storeFixture(job.cluster, 'discovered-splits-v1')
  job.add(numbers(9))
  await job.deploy(3)
  await job.look()
  expect(archivedIn(job.cluster)).toEqual(expect.arrayContaining(numbers(6).map((n) => `page-${n}`)))
  await job.deploy(2)
  expect(await job.look()).toEqual([8])
})

test('an archive of version 1 is restored', async () => {
  const job = pages()
  storeFixture(job.cluster, 'source-archive-v1', 'pages')
  job.add(numbers(7))
  await job.deploy(3)
  expect(await job.look()).toEqual([6])
})

test('an archive of a newer version is refused', async () => {
  const job = await withHistory()
  const piece = job.cluster.stored.get('subtask 0 pages')
  const [record] = decodeValues(piece.bytes)
  record.state.find((entry) => entry.archive).archive.version = 2
  piece.bytes = encodeValues([record])
  await expect(job.deploy(2)).rejects.toThrow('memory of its splits was stored at version 2')
})
