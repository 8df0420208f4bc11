import { setImmediate as nextTurn } from 'node:timers/promises'
import { state, windows } from 'millrace'
import { testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { clusterOf, filesIn } from '../engine/cluster.js'
import { diceOf, StrictFiles } from './strict-files.js'

const KEYS = 4000
const CACHE_BYTES = 256 * 1024
const range = (count, first = 0) => Array.from({ length: count }, (_, n) => first + n)
const textOf = (n) => String(n * 2654435761).repeat(12)

/** A job whose state is several times its cache. */
async function start(build, { parallelism = 1, from, settings } = {}) {
  const input = testSource()
  const job = clusterOf((env) => build(env.from(input).uid('input')).uid('kept').name('Kept').collect(), {
    settings: { 'state.cache.size': '256k', ...settings },
  })
  const { cluster, clock } = job
  cluster.files = from?.cluster.files ?? new StrictFiles()
  if (from) {
    cluster.stored = new Map([...from.cluster.stored].filter(([, { uid }]) => uid === 'kept'))
    cluster.foreign = true
    while (clock.step(from.clock.nowMs()));
  }
  input.settle = () => cluster.settle()
  const { files } = cluster
  function deploy(newParallelism) {
    files.users.clear()
    return job.deploy(newParallelism)
  }
  await from?.cluster.close()
  await deploy(parallelism)
  async function checkpoint() {
    await cluster.checkpoint('periodic')
    await cluster.settle()
    files.prune(cluster.listed)
  }
  async function advance(byMs) {
    const untilMs = clock.nowMs() + byMs
    do await cluster.settle()
    while (clock.step(untilMs))
  }
  /** What the bucket was asked for meanwhile. */
  async function counted(work) {
    const before = { ...files.counts }
    await work()
    return Object.fromEntries(Object.entries(files.counts).map(([name, count]) => [name, count - before[name]]))
  }
  async function answers(...records) {
    const { length } = cluster.collected('result')
    await input.send(...records)
    await checkpoint()
    return cluster.collected('result').slice(length)
  }
  const metrics = () => cluster.metrics().flatMap(({ operators }) => operators.flatMap((each) => each.state ?? []))
  return { ...job, deploy, input, files, checkpoint, advance, counted, answers, metrics }
}

/** `[key, text]` stores the text, and `[key]` asks for it. */
const texts = (options) => (records) =>
  records
    .keyBy(([key]) => key)
    .process({
      state: { held: state.value(options) },
      onRecord([key, text], { state: { held } }) {
        if (text !== undefined) return held.set({ text })
        try {
          return [[key, held.get()?.text]]
        } catch {
          return []
        }
      },
    })

async function filled(options, parallelism = 1) {
  const job = await start(texts(options), { parallelism })
  await job.input.send(...range(KEYS).map((key) => [key, textOf(key)]))
  await job.checkpoint()
  await job.checkpoint()
  return job
}

test('the cache stays within its size, and the metrics say how large the state is', async () => {
  const job = await filled()
  const [{ cachedBytes, storedBytes, lookups, misses }] = job.metrics()
  expect(cachedBytes).toBeLessThan(1.1 * CACHE_BYTES)
  expect(storedBytes / job.files.storedBytes).toBeCloseTo(1, 1)
  expect(storedBytes).toBeGreaterThan(2 * CACHE_BYTES)
  expect({ lookups, misses }).toEqual({ lookups: KEYS, misses: 0 })
})

test('a checkpoint uploads what has changed, and not what was only read', async () => {
  const job = await filled()
  const { storedBytes } = job.files
  const { writtenBytes } = await job.counted(async () => {
    await job.input.send(...range(KEYS / 2).map((key) => [key]), ...range(KEYS / 100).map((n) => [n * 100, textOf(-n)]))
    await job.cluster.checkpoint('periodic')
  })
  expect(writtenBytes).toBeGreaterThan(0)
  expect(writtenBytes).toBeLessThan(0.03 * storedBytes)
})

test('records go on while a checkpoint is uploaded, and are not in it', async () => {
  const job = await filled()
  await job.input.send(...range(100).map((key) => [key, textOf(-key)]))
  let resume
  const upload = new Promise((resolve) => (resume = resolve))
  const { write } = StrictFiles.prototype
  job.files.write = (bytes) => upload.then(() => write.call(job.files, bytes))
  job.input.settle = undefined
  const checkpoint = job.cluster.checkpoint('periodic')
  while (job.cluster.metrics().some(({ checkpointId }) => checkpointId !== 3)) await nextTurn()
  await job.input.send([1, 'later'])
  while (job.metrics()[0].lookups <= KEYS + 100) await nextTurn()
  resume()
  await checkpoint

  const restored = await start(texts(), { from: job })
  expect(await restored.answers([1])).toEqual([[1, textOf(-1)]])
})

test('a rescale reads and writes nothing, and the first records fetch their state together', async () => {
  const job = await filled({}, 2)
  expect(await job.counted(() => job.deploy(3))).toMatchObject({ reads: 0, writtenBytes: 0 })
  const keys = range(300).map((n) => n * 13)
  const { waits } = await job.counted(async () => {
    const answers = await job.answers(...keys.map((key) => [key]))
    expect(new Map(answers)).toEqual(new Map(keys.map((key) => [key, textOf(key)])))
  })
  expect(waits).toBeLessThan(10)
})

test('the size stays right when subtasks are joined and parted again', async () => {
  const job = await filled({}, 2)
  const storedBytes = () => job.metrics().reduce((sum, each) => sum + each.storedBytes, 0)
  const before = storedBytes()
  for (const parallelism of [1, 2]) {
    await job.deploy(parallelism)
    await job.cluster.checkpoint('suspend')
    expect(storedBytes() / before).toBeCloseTo(1, 1)
  }
})

test('after many updates the bucket holds less than twice the live state', async () => {
  const job = await filled()
  const liveBytes = job.files.storedBytes
  const roll = diceOf(1)
  for (let round = 0; round < 20; round++) {
    await job.input.send(
      ...range(KEYS / 5)
        .map(() => roll(KEYS))
        .map((key) => [key, textOf(key)]),
    )
    await job.checkpoint()
    await job.checkpoint()
    expect(job.files.storedBytes).toBeLessThan(2 * liveBytes)
  }
})

test('expired values leave the bucket, though no epoch lasts as long as the sweep', async () => {
  const job = await filled({ ttl: '1m' })
  for (let epoch = 0; epoch < 14; epoch++) {
    await job.advance(10_000)
    await job.checkpoint()
    await job.deploy(1)
  }
  await job.checkpoint()
  await job.checkpoint()
  expect(job.files.objects.size).toBe(0)
})

test('a window larger than the cache fires once for each key, and then leaves the bucket', async () => {
  const job = await start((keys) => keys.keyBy(String).window(windows.tumbling(10)).count())
  await job.input.sendAt(1, ...range(KEYS), ...range(KEYS))
  await job.checkpoint()
  expect(job.files.objects.size).toBeGreaterThan(0)
  await job.input.watermark(10)
  await job.checkpoint()
  expect(job.cluster.collected('result').map(({ value }) => value)).toEqual(range(KEYS).map(() => 2))
  expect([filesIn(job.cluster), job.files.objects.size]).toEqual([0, 0])
})

test('a window keeps its counts when subtasks that shared a file are joined again', async () => {
  const job = await start((keys) => keys.keyBy(String).window(windows.tumbling(10)).count())
  await job.input.sendAt(1, ...range(600))
  await job.checkpoint()
  await job.deploy(2)
  await job.input.sendAt(1, ...range(120), ...range(600, 600))
  await job.checkpoint()
  await job.deploy(1)
  await job.input.sendAt(1, ...range(600))
  await job.input.watermark(10)
  await job.checkpoint()
  const counts = new Map(job.cluster.collected('result').map(({ key, value }) => [Number(key), value]))
  expect(counts).toEqual(new Map(range(1200).map((key) => [key, key < 120 ? 3 : key < 600 ? 2 : 1])))
})

describe("one key's list, map and timers", () => {
  const collections = (options) => (records) =>
    records
      .keyBy(() => 'one')
      .process({
        state: { list: state.list(options), map: state.map(options) },
        *onRecord(record, { state: { list, map }, timers }) {
          if (record === 'clear') return void [list.clear(), map.clear()]
          if (record !== 'count')
            return void [
              list.add(textOf(record)),
              map.set(record, textOf(record)),
              options || timers.atEventTime(-record),
            ]
          let [items, entries] = [0, 0]
          for (const item of list) if (item === textOf(items)) items++
          for (const [key, item] of map) if (key === entries && item === textOf(key)) entries++
          yield [items, entries]
        },
        onTimer: ({ timeMs }) => [timeMs],
      })

  test('may be larger than the cache, and leave the bucket when they are cleared', async () => {
    const job = await start(collections())
    await job.input.send(...range(KEYS, 0))
    expect(await job.answers('count')).toEqual([[KEYS, KEYS]])
    expect((await job.counted(() => job.answers(KEYS))).writtenBytes).toBeLessThan(0.1 * job.files.storedBytes)
    expect(job.metrics()[0].cachedBytes).toBeLessThan(1.5 * CACHE_BYTES)

    await job.deploy(2)
    await job.input.watermark(0)
    expect((await job.answers('clear')).sort((a, b) => a - b)).toEqual(range(KEYS + 1).map((n) => -(KEYS - n)))
    await job.checkpoint()
    expect(job.files.objects.size).toBe(0)
  })

  test('expire item by item', async () => {
    const job = await start(collections({ ttl: '1m' }))
    await job.input.send(...range(KEYS))
    await job.checkpoint()
    await job.advance(125_000)
    await job.checkpoint()
    await job.checkpoint()
    expect(job.files.objects.size).toBe(0)
  })
})

describe('a value that no record reads during an upgrade', () => {
  async function upgraded(job, options) {
    const next = await start(texts(options), { from: job })
    await next.checkpoint()
    return next
  }
  const last = KEYS - 1

  test('is migrated once, from the version that stored it', async () => {
    const migrate = ({ text }, version) => ({ text: `${version} ${text}` })
    const job = await upgraded(await upgraded(await filled(), { version: 2, migrate }), { version: 3, migrate })
    const answers = await job.answers(...range(100).map((key) => [key]))
    const migratedOnce = answers.filter(([key, text]) => text === `1 ${textOf(key)}`)
    expect(migratedOnce.length).toBeGreaterThan(90)
  })

  test.each([
    ['a process function', texts],
    ['a reduce', (options) => (records) => records.keyBy(([key]) => key).reduce((_, record) => record, options)],
  ])('keeps %s from a second migrate that cannot tell it from the others', async (_, build) => {
    const first = await start(build())
    await first.answers(...range(KEYS).map((key) => [key, textOf(key)]))
    const second = await start(build({ version: 2, migrate: (value) => value }), { from: first })
    await second.checkpoint()
    await expect(start(build({ version: 3, migrate: (value) => value }), { from: second })).rejects.toThrow(
      'may still have values of version 1 beside those of version 2',
    )
  })

  test('is tried at the start, so a migrate that throws fails that', async () => {
    const migrate = () => JSON.parse('{')
    await expect(upgraded(await filled(), { version: 2, migrate })).rejects.toThrow('SyntaxError')
  })

  test('gets a new time to live from the upgrade, not from when it is read', async () => {
    const job = await upgraded(await filled(), { ttl: '1h' })
    await job.cluster.close()
    while (job.clock.step(3_600_001));
    expect(await (await upgraded(job, { ttl: '1h' })).answers([last])).toEqual([[last, undefined]])
  })

  test('stays for ever if it was live when its time to live was removed', async () => {
    const job = await upgraded(await filled({ ttl: '1m' }), {})
    await job.advance(3_600_000)
    expect(await job.answers([last])).toEqual([[last, textOf(last)]])
  })

  test('does not come back once it has been given up, and leaves the bucket', async () => {
    const stateless = (records) => records.keyBy(([key]) => key).process({ onRecord() {} })
    const without = await start(stateless, { from: await filled() })
    await without.checkpoint()
    const again = await start(texts(), { from: without })
    expect(await again.answers([last])).toEqual([[last, undefined]])
    await again.advance(20_000)
    await again.checkpoint()
    await again.checkpoint()
    expect(filesIn(again.cluster)).toBe(0)
  })
})

describe('damage that a late read finds', () => {
  const flipped = (bytes, at) => bytes.with(at, bytes[at] ^ 1)

  test.each([
    ['is missing', () => undefined],
    ['is cut short', (bytes) => bytes.subarray(0, bytes.length - 1)],
    ['fails its checksum', (bytes) => flipped(bytes, 100)],
    ['fails its checksum', (bytes) => flipped(bytes, bytes.length - 5)],
  ])('fails the job by name, and commits nothing: a file that %s', async (problem, damage) => {
    const job = await filled()
    await job.deploy(1)
    const [{ name }] = job.cluster.listed
    const damaged = damage(job.files.objects.get(name))
    if (damaged) job.files.objects.set(name, damaged)
    else job.files.objects.delete(name)
    const failure = await job.answers(...range(KEYS).map((key) => [key])).catch((error) => error.failure)
    expect(failure).toMatchObject({ kind: 'damaged-checkpoint', operator: 'Kept' })
    expect(failure.message).toContain(`the object ${name} ${problem}`)
    expect(job.cluster.collected('result')).toEqual([])
  })

  test('is none if only the copy on disk has it', async () => {
    const job = await filled()
    await job.deploy(1)
    for (const [name, bytes] of job.files.objects) job.files.disk.set(name, flipped(bytes, 100))
    const answers = await job.answers(...range(KEYS).map((key) => [key]))
    expect(answers).toEqual(range(KEYS).map((key) => [key, textOf(key)]))
  })
})

test('BATCH sorts its input by key rather than read the bucket for each record', async () => {
  const roll = diceOf(2)
  const records = range(10 * KEYS)
    .map(() => ({ key: roll(KEYS), n: 1 }))
    .map((record) => ({ ...record, text: textOf(record.key) }))
  const job = await start((rows) => rows.keyBy(({ key }) => key).sum('n'), {
    settings: { 'execution.runtime-mode': 'BATCH' },
  })
  await job.input.send(...records)
  await job.input.end()
  await job.cluster.finish()
  const results = job.cluster.collected('result')
  expect(results.length).toBe(new Set(records.map(({ key }) => key)).size)
  expect(results.reduce((sum, { n }) => sum + n, 0)).toBe(records.length)
  expect(job.metrics()[0].bucketReads).toBeLessThan(records.length / 20)
})
