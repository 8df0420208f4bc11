import { defineSink, defineSource, elements, sequence, sideOutput } from 'millrace'
import { runJob, testSink } from 'millrace/testing'
import { describe, expect, test } from 'vitest'

const run = async (build, options) => (await runJob((env) => build(env).collect(), options)).collected()
const ascending = (numbers) => numbers.toSorted((a, b) => a - b)
const range = (count) => Array.from({ length: count }, (_, i) => i)
const BATCH = { 'execution.runtime-mode': 'BATCH' }

/** Pairs each record with the subtask that gets it. */
function bySubtask(stream) {
  const seen = []
  stream.to(defineSink({ name: 'spy', open: ({ subtask }) => ({ write: (record) => seen.push([subtask, record]) }) }))
  return seen
}

test('map, filter and flatMap', async () => {
  const results = await run((env) =>
    env
      .from(sequence(1, 4))
      .map((n) => n * 10)
      .filter((n) => n !== 20)
      .flatMap((n) => (n === 30 ? undefined : new Set([n, n + 1])))
      .flatMap(function* (n) {
        yield -n
      }),
  )
  expect(results).toEqual([-10, -11, -40, -41])
})

test.each([1, 3, 7])('a sequence gives each number once at parallelism %i', async (parallelism) => {
  expect(ascending(await run((env) => env.from(sequence(0, 9999)), { parallelism }))).toEqual(range(10_000))
  expect(ascending(await run((env) => env.from(sequence(0, 1)), { parallelism }))).toEqual([0, 1])
  expect(await run((env) => env.from(sequence(5, 4)), { parallelism })).toEqual([])
})

test('records keep their types across an exchange', async () => {
  const record = { at: new Date(1), big: 2n ** 70n, map: new Map([[1, 'a']]), bytes: Buffer.from('x'), none: undefined }
  const results = await run(
    (env) =>
      env
        .from(elements([record, undefined]))
        .rebalance()
        .map((it) => it)
        .global(),
    { parallelism: 2 },
  )
  expect(results).toHaveLength(2)
  expect(results.find(Boolean)).toStrictEqual(record)
})

test('print writes strings as they are and the rest as JSON', async () => {
  const { printed } = await runJob((env) => env.from(elements(['a b', { n: 1n }])).print('out'))
  expect(printed).toEqual(['out> a b', 'out> {"n":"1"}'])
})

describe('rolling aggregates', () => {
  const readings = [
    { id: 'a', n: 5, tag: 'first' },
    { id: 'a', n: 2, tag: 'low' },
    { id: 'b', n: 1, tag: 'other' },
    { id: 'a', n: 9, tag: 'high' },
    { id: 'a', n: 9, tag: 'tie' },
  ]
  const ofA = async (aggregate, settings) =>
    (await run((env) => aggregate(env.from(elements(readings)).keyBy((it) => it.id)), { parallelism: 3, settings }))
      .filter(({ id }) => id === 'a')
      .map(({ n, tag }) => `${n} ${tag}`)

  test.each([
    ['sum', ['5 first', '7 first', '16 first', '25 first']],
    ['min', ['5 first', '2 first', '2 first', '2 first']],
    ['max', ['5 first', '5 first', '9 first', '9 first']],
    ['minBy', ['5 first', '2 low', '2 low', '2 low']],
    ['maxBy', ['5 first', '5 first', '9 high', '9 high']],
  ])('%s', async (method, expected) => {
    expect(await ofA((keyed) => keyed[method]('n'))).toEqual(expected)
    expect(await ofA((keyed) => keyed[method]('n'), BATCH)).toEqual(expected.slice(-1))
  })

  test('a reduce that changes its accumulator, and a map that changes its record, do not disturb each other', async () => {
    const sink = testSink()
    await runJob((env) =>
      env
        .from(elements([1, 2, 3].map((n) => ({ all: [n] }))))
        .keyBy(() => 'k')
        .reduce((held, next) => {
          held.all.push(...next.all)
          return held
        })
        .map((it) => it.all.reverse())
        .to(sink),
    )
    expect(sink.records).toEqual([[1], [2, 1], [3, 2, 1]])
  })

  test('keys may be arrays and dates', async () => {
    const rows = [[1, '2'], ['1', 2], [1, '2'], new Date(3), new Date(3)].map((key) => ({ key, n: 1 }))
    const results = await run(
      (env) =>
        env
          .from(elements(rows))
          .keyBy((row) => row.key)
          .sum('n'),
      { parallelism: 4, settings: BATCH },
    )
    expect(results).toHaveLength(3)
    expect(results).toEqual(
      expect.arrayContaining([
        { key: [1, '2'], n: 2 },
        { key: ['1', 2], n: 1 },
        { key: new Date(3), n: 2 },
      ]),
    )
  })
})

describe('partitioning', () => {
  async function spread(route, from, to) {
    let seen
    await runJob(
      (env) => {
        seen = bySubtask(route(env.from(sequence(0, 11)).setParallelism(from)))
      },
      { parallelism: to },
    )
    return range(to).map((subtask) => ascending(seen.filter(([it]) => it === subtask).map(([, record]) => record)))
  }

  test('rebalance deals records out evenly', async () => {
    expect(await spread((stream) => stream.rebalance(), 1, 3)).toEqual([
      [0, 3, 6, 9],
      [1, 4, 7, 10],
      [2, 5, 8, 11],
    ])
  })

  test('rescale keeps each subtask to its own share', async () => {
    expect(await spread((stream) => stream.rescale(), 2, 4)).toEqual([
      [0, 2, 4],
      [1, 3, 5],
      [7, 9, 11],
      [6, 8, 10],
    ])
    expect(await spread((stream) => stream.rescale(), 4, 2)).toEqual([range(6), range(12).slice(6)])
  })

  test('broadcast reaches all, and global only the first', async () => {
    expect(await spread((stream) => stream.broadcast(), 2, 2)).toEqual([range(12), range(12)])
    expect(await spread((stream) => stream.global(), 3, 2)).toEqual([range(12), []])
  })

  test('keyBy sends a key to one subtask', async () => {
    const subtasks = await spread((stream) => stream.keyBy((n) => n % 4), 3, 3)
    expect(ascending(subtasks.flat())).toEqual(range(12))
    for (const key of range(4)) expect(subtasks.filter((records) => records.some((n) => n % 4 === key))).toHaveLength(1)
  })

  test('a union has every record of each part, even of a stream with itself', async () => {
    const results = await run(
      (env) => {
        const numbers = env.from(sequence(1, 2))
        return numbers.union(numbers, env.from(elements([7])))
      },
      { parallelism: 2 },
    )
    expect(ascending(results)).toEqual([1, 1, 2, 2, 7])
  })

  test('slot sharing groups and unchained operators give the same answer', async () => {
    const results = await run(
      (env) =>
        env
          .from(sequence(0, 99))
          .map((n) => n)
          .disableChaining()
          .map((n) => n)
          .slotSharingGroup('apart'),
      { parallelism: 3 },
    )
    expect(ascending(results)).toEqual(range(100))
  })
})

test('branches do not see what the other does to a record', async () => {
  const [left, right] = [testSink(), testSink()]
  await runJob((env) => {
    const records = env.from(elements([{ n: 1 }]))
    for (const sink of [left, right]) records.map((record) => ++record.n).to(sink)
  })
  expect([left.records, right.records]).toEqual([[2], [2]])
})

test('side outputs reach their own readers, from a source too', async () => {
  const odd = sideOutput('odd')
  const source = defineSource({
    name: 'mixed',
    bounded: true,
    read: () => [{ records: [1, 2, 3], sideOutputs: [{ to: odd, record: 'bad' }], position: 1 }],
  })
  const job = await runJob(
    (env) => {
      const numbers = env.from(source)
      const even = numbers.process({ onRecord: (n, { output }) => (n % 2 ? output(odd, n) : [n]) })
      even.collect('even')
      even.sideOutput(odd).collect('odd')
      numbers.sideOutput(odd).collect('rejected')
    },
    { parallelism: 2 },
  )
  expect(['even', 'odd', 'rejected'].map((name) => job.collected(name))).toEqual([[2], [1, 3], ['bad']])
})
