import { state, triggers, windows } from 'millrace'
import { testSink, testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { clusterOf } from '../engine/cluster.js'

/** Runs each version of a job from the state of the one before, at another parallelism, over one input. */
function lineage() {
  const input = testSource()
  let last = { cluster: undefined, parallelism: 1 }
  return async (step, { atMs = 0, settings = {} } = {}) => {
    const sink = testSink()
    await last.cluster?.checkpoint('suspend')
    await last.cluster?.close()
    const { cluster, clock, deploy } = clusterOf((env) => step(env.from(input).uid('in')).uid('op').to(sink), {
      settings,
    })
    Object.assign(cluster, { stored: last.cluster?.stored, foreign: true })
    last = { cluster, parallelism: 3 - last.parallelism }
    const advanceTo = (timeMs) => {
      while (clock.step(timeMs));
    }
    advanceTo(atMs)
    await deploy(last.parallelism)
    const settled = async (sending) => {
      await sending
      await cluster.settle()
      return sink.take()
    }
    const send = (record) => settled(input.sendAt(1, record))
    return { cluster, deploy, advanceTo, send, fire: () => settled(input.watermark(10_000)) }
  }
}

/** Writes a record other than 'read' to every kind of state, and then gives what they hold. */
const everyKind = (options) => (rows) =>
  rows
    .keyBy(() => 'key')
    .process({
      state: { value: state.value(options), list: state.list(options), map: state.map(options) },
      *onRecord(row, { state: { value, list, map } }) {
        if (row !== 'read') {
          value.set(row)
          list.add(row)
          map.set('k', row)
        }
        yield [value.get(), ...list.get(), ...map.values()].filter((held) => held !== undefined)
      },
    })

describe('a time to live', () => {
  test.each([
    ['that is added counts from the upgrade', undefined, 100, 150],
    ['that is lengthened counts from the last write', 100, 500, 510],
    ['that is shortened counts from the last write', 500, 100, 110],
  ])('%s', async (_, before, after, expiresAtMs) => {
    const run = lineage()
    await (await run(everyKind({ ttl: before }), { atMs: 10 })).send('a')
    await run(everyKind({ ttl: after }), { atMs: 50 })
    const job = await run(everyKind({ ttl: after }), { atMs: expiresAtMs - 1 })
    expect(await job.send('read')).toEqual([['a', 'a', 'a']])
    job.advanceTo(expiresAtMs)
    expect(await job.send('read')).toEqual([[]])
  })

  test('that is removed keeps what had not expired, for ever', async () => {
    const run = lineage()
    const first = await run(everyKind({ ttl: 100 }))
    await first.send('old')
    first.advanceTo(60)
    await first.send('new')
    const job = await run(everyKind({}), { atMs: 120 })
    job.advanceTo(1e6)
    expect(await job.send('read')).toEqual([['new', 'new', 'new']])
  })
})

describe('a version', () => {
  const tagging = (version, more = {}) => ({ version, migrate: (old, from) => `${old} ${from}>${version}`, ...more })

  test('migrates each value, item and entry once, from whichever version was stored', async () => {
    const run = lineage()
    await (await run(everyKind({ ttl: 100 }))).send('a')
    await run(everyKind(tagging(2)))
    await run(everyKind(tagging(2)))
    const job = await run(everyKind(tagging(5, { ttl: 9 })))
    expect(await job.send('read')).toEqual([Array(3).fill('a 1>2 2>5')])
    await expect(run(everyKind(tagging(4)))).rejects.toThrow(
      '"value" was stored at version 5, and this code has version 4',
    )
  })

  test('migrates the lists of subtasks, and broadcast state', async () => {
    const step = (options) => (rows) =>
      rows
        .filter((row) => row === 'read')
        .global()
        .connect(rows.filter((row) => row !== 'read').broadcast())
        .process({
          state: { own: state.list({ ...options, redistribute: 'union' }) },
          broadcastState: { shared: state.value(options) },
          onBroadcast(row, { state, broadcastState }) {
            state.own.add(row)
            broadcastState.shared.set(row)
          },
          onRecord: (_, { state, broadcastState }) => [[state.own.get(), broadcastState.shared.get()]],
        })
    const run = lineage()
    await (await run(step({}))).send('a')
    expect(await (await run(step(tagging(2)))).send('read')).toEqual([[['a 1>2', 'a 1>2'], 'a 1>2']])
  })

  const total = { create: () => 0, add: (sum, { n }) => sum + n, merge: (a, b) => a + b }
  const plus = (a, b) => ({ n: a.n + b.n })
  const second = windows.tumbling('1s')
  const cents = { version: 2, migrate: (old) => (typeof old === 'number' ? old * 100 : { n: old.n * 100 }) }
  const sumOf = (records) => [records.reduce(plus)]
  test.each([
    ['reduce', (keyed, options) => keyed.reduce(plus, options)],
    ['sum', (keyed, options) => keyed.sum('n', options)],
    ["a window's sum", (keyed, options) => keyed.window(second).sum('n', options)],
    ["a window's reduce", (keyed, options) => keyed.window(second).reduce(plus, options)],
    ["a window's records", (keyed, options) => keyed.window(second).process(sumOf, options)],
    [
      'sliding windows',
      (keyed, options) => keyed.window(windows.sliding('2s', '1s')).aggregate({ ...total, ...options }),
    ],
    ['sessions', (keyed, options) => keyed.window(windows.session('1s')).aggregate({ ...total, ...options })],
    ['triggered windows', (keyed, options) => keyed.window(second, { trigger: triggers.count(2) }).sum('n', options)],
    ['the latest records', (keyed, options) => keyed.window(windows.count(3, { slide: 1 })).process(sumOf, options)],
  ])('migrates the accumulators of %s once, and older code refuses them', async (_, aggregate) => {
    const step = (options) => (rows) =>
      aggregate(
        rows.keyBy(() => 'key'),
        options,
      )
    const run = lineage()
    await (await run(step({}))).send({ n: 3 })
    await run(step(cents))
    const job = await run(step(cents))
    await job.cluster.checkpoint('periodic')
    const older = clusterOf((env) => step({})(env.from(testSource())).uid('op').print())
    older.cluster.stored = job.cluster.stored
    await expect(older.deploy(1)).rejects.toThrow('stored at version 2, and this code has version 1')
    const [result] = [...(await job.send({ n: 7 })), ...(await job.fire())]
    expect(result.n ?? result.value.n ?? result.value).toBe(307)
  })

  test('whose migration returns nothing fails the job', async () => {
    const run = lineage()
    await (await run(everyKind({}))).send('a')
    await expect(run(everyKind({ version: 2, migrate() {} }))).rejects.toThrow('migrate returned nothing')
  })

  test.each([
    [{ version: 2 }, 'so it needs migrate'],
    [{ migrate: String }, 'Give it a version above 1'],
    [{ version: 1.5 }, 'must be a whole number'],
    [{ version: 2, migrate: async () => 1 }, 'async'],
  ])('is refused as %j', (options, message) => expect(() => state.value(options)).toThrow(message))
})

describe('keys', () => {
  const byId = (row) => row.id
  const sums = (rows) => rows.keyBy(byId).sum('n')
  const counts = (assigner) => (rows) => rows.keyBy(byId).window(assigner).count()

  test.each([
    ['sum', sums, 1, '1', /uid op has keys of type number.*of type string.*allow-new-key-type/],
    ['slices', counts(windows.tumbling('1s')), 1, 1n, /type number.*type bigint/],
    [
      'sessions',
      counts(windows.session('1s')),
      [1, 'a'],
      ['1', 'a'],
      /type \[number, string\].*type \[string, string\]/,
    ],
  ])('of another type fail %s at the first record, even after a handover', async (_, step, before, after, message) => {
    const run = lineage()
    await (await run(step)).send({ id: before, n: 1 })
    const job = await run(step)
    await job.cluster.checkpoint('suspend')
    await job.deploy(4)
    await expect(job.send({ id: after, n: 1 })).rejects.toThrow(message)
  })

  test('of another type on just one side of a join fail it', async () => {
    const step = (rightKey) => (rows) =>
      rows
        .keyBy(byId)
        .connect(rows.filter(({ both }) => both).keyBy(rightKey))
        .process({
          state: { seen: state.value() },
          onLeft: (_, { state }) => state.seen.set(true),
          onRight() {},
        })
    const run = lineage()
    await (await run(step(byId))).send({ id: 1 })
    const job = await run(step((row) => row.text))
    await job.send({ id: 1 })
    await expect(job.send({ id: 1, text: '1', both: true })).rejects.toThrow('has keys of type number')
  })

  test('may have null parts, and may be mixed on purpose', async () => {
    const run = lineage()
    await (await run(sums)).send({ id: [1, 'a'], n: 1 })
    expect(await (await run(sums)).send({ id: [1, null], n: 1 })).toHaveLength(1)
    const mixed = await run(sums, { settings: { 'execution.state-recovery.allow-new-key-type': 'true' } })
    expect(await mixed.send({ id: 'b', n: 1 })).toHaveLength(1)
    expect(await (await run(sums)).send({ id: true, n: 1 })).toHaveLength(1)
  })

  test('that come to be mixed later raise a warning, and the job goes on', async () => {
    const run = lineage()
    await (await run(sums)).send({ id: 1, n: 1 })
    const job = await run(sums)
    expect(await job.send({ id: 1, n: 1 })).toEqual([{ id: 1, n: 2 }])
    expect(await job.send({ id: '1', n: 1 })).toEqual([{ id: '1', n: 1 }])
    expect(job.cluster.warnings).toEqual([expect.stringContaining('both type number and type string')])
  })
})
