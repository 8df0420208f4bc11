import { defineSource, windows } from 'millrace'
import { startJob, testSink } from 'millrace/testing'
import { describe, expect, test } from 'vitest'

/** A source of named logs, which a test adds, appends to and closes. A record is its own timestamp. */
function logs(options = {}) {
  const all = new Map()
  const reads = []
  let wake = []
  const changed = () => {
    for (const resolve of wake) resolve()
    wake = []
  }
  const source = defineSource({
    name: 'logs',
    bounded: false,
    discoverEveryMs: 1000,
    startPosition: 0,
    splits: () => [...all].map(([id, { parentIds }]) => ({ id, parentIds })),
    async *read({ split, position, subtask, discovered, signal }) {
      reads.push({ id: split.id, subtask, discovered })
      const log = all.get(split.id)
      for (let next = position; !signal.aborted; ) {
        const records = log.records.slice(next)
        next += records.length
        if (records.length > 0) yield { records, timestampsMs: records, position: next }
        else if (log.closed) return
        else await new Promise((resolve) => wake.push(resolve))
      }
    },
    ...options,
  })
  return {
    source,
    reads,
    add: (id, records = [], more = {}) => all.set(id, { records, ...more }),
    remove: (id) => all.delete(id),
    append(id, ...records) {
      all.get(id).records.push(...records)
      changed()
    },
    close(id) {
      all.get(id).closed = true
      changed()
    },
  }
}

async function copying(input, parallelism) {
  const sink = testSink()
  return { sink, job: await startJob((env) => env.from(input.source).to(sink), { parallelism }) }
}

async function windowing(input, parallelism) {
  const sink = testSink()
  const build = (env) =>
    env
      .from(input.source)
      .withEventTime({})
      .windowAll(windows.tumbling(10))
      .count()
      .map(({ start, value }) => [start, value])
      .to(sink)
  return { sink, job: await startJob(build, { parallelism }) }
}

describe('discovery', () => {
  test('each new split is read once, by one subtask, across a rescale', async () => {
    const input = logs()
    input.add('first', [0])
    const { job, sink } = await copying(input, 3)
    for (let n = 1; n <= 12; n++) input.add(`log-${n}`, [n], { closed: n % 2 === 0 })
    await job.advanceTime('3s')
    expect(new Set(input.reads.map(({ subtask }) => subtask)).size).toBe(3)
    input.add('while down', [13])
    await job.restart({ parallelism: 2 })
    input.append('log-1', 14)
    await job.advanceTime('3s')
    await job.checkpoint()

    expect(sink.take().sort((a, b) => a - b)).toEqual(Array.from({ length: 15 }, (_, n) => n))
    expect(input.reads.every(({ id, discovered }) => discovered === (id !== 'first'))).toBe(true)
  })

  test('a subtask with no split does not hold time back, and takes part once it has one', async () => {
    const input = logs()
    const { job, sink } = await windowing(input, 4)
    input.add('a', [1, 2, 15], { closed: true })
    await job.advanceTime('1s')
    expect(sink.take()).toEqual([[0, 2]])

    input.add('b', [16])
    await job.advanceTime('2s')
    input.add('c', [17, 45])
    await job.advanceTime('2s')
    expect(sink.take()).toEqual([])
    input.append('b', 18, 21)
    await job.advanceTime('1s')
    expect(sink.take()).toEqual([[10, 4]])
    expect(job.lateRecords).toBe(0)
  })

  test('an ended split is forgotten once it is no longer listed', async () => {
    const input = logs()
    input.add('a', [1], { closed: true })
    const { job, sink } = await copying(input, 2)
    input.remove('a')
    await job.advanceTime('2s')
    input.add('a', [2], { closed: true })
    await job.advanceTime('2s')
    expect(sink.take()).toEqual([1, 2])
  })

  test('a split that vanishes while half read is named at the restart', async () => {
    const input = logs()
    input.add('a', [1])
    const { job } = await copying(input, 2)
    input.remove('a')
    await job.restart()
    expect(job.warnings).toEqual([expect.stringContaining('a was being read, but is no longer there')])
  })

  test('maxOpenSplits makes the others wait', async () => {
    const input = logs({ maxOpenSplits: 2 })
    for (const [index, id] of ['a', 'b', 'c'].entries()) input.add(id, [index])
    const { job, sink } = await copying(input, 1)
    expect(sink.take()).toEqual([0, 1])
    input.close('b')
    await job.advanceTime(1)
    expect(sink.take()).toEqual([2])
  })

  test('a listing that fails fails the job', async () => {
    let calls = 0
    const { job } = await copying(
      logs({ splits: () => (calls++ === 0 ? [] : Promise.reject(new Error('no list'))) }),
      1,
    )
    await expect(job.advanceTime('2s')).rejects.toThrow('no list')
  })
})

describe('parents', () => {
  test('a child waits for its parent, also across a restart', async () => {
    const input = logs()
    input.add('child', [3], { parentIds: ['parent', 'long gone'] })
    input.add('parent', [1])
    const { job, sink } = await copying(input, 2)
    await job.restart({ parallelism: 3 })
    input.append('parent', 2)
    input.close('parent')
    await job.advanceTime(1)
    expect(sink.take()).toEqual([1, 2, 3])
  })

  test('time is held for children that appear only as their parent ends', async () => {
    const input = logs()
    input.add('parent', [1])
    input.add('other', [50])
    const { job, sink } = await windowing(input, 2)
    await job.advanceTime(400)
    input.add('child', [2, 11], { parentIds: ['parent'] })
    input.close('parent')
    await job.advanceTime(400)
    expect(sink.take()).toEqual([[0, 2]])
    expect(job.lateRecords).toBe(0)
  })

  test('a merge waits for the parent in another subtask, until the checkpoint after its end', async () => {
    const input = logs()
    input.add('left', [1], { closed: true })
    input.add('right', [2])
    const { job, sink } = await copying(input, 2)
    input.add('merged', [4], { parentIds: ['left', 'right'] })
    await job.advanceTime('2s')
    await job.checkpoint()
    await job.advanceTime('2s')
    expect(sink.take().sort()).toEqual([1, 2])

    input.append('right', 3)
    input.close('right')
    await job.advanceTime('2s')
    expect(sink.take()).toEqual([3])
    await job.checkpoint()
    await job.advanceTime(1)
    expect(sink.take()).toEqual([4])
    expect(input.reads.map(({ id, subtask }) => `${id} ${subtask}`).sort()).toEqual(['left 0', 'merged 0', 'right 1'])
  })

  test('a cycle is refused', async () => {
    const input = logs()
    input.add('a', [], { parentIds: ['b'] })
    input.add('b', [], { parentIds: ['a'] })
    await expect(copying(input, 1)).rejects.toThrow('its own ancestor')
  })
})
