import { setImmediate as nextTurn } from 'node:timers/promises'
import { defineSource, state, windows } from 'millrace'
import { expect, test } from 'vitest'
import { seeded } from '../e2e/recovery/inputs.js'
import { slowClusterOf } from '../stream/engine/slow-cluster.js'
import { buildStateful, inAnyOrder, statefulJobs } from '../stream/engine/stateful-jobs.js'

// The real engine on a manual clock, with barriers that overtake, frames that come late or twice, crashes and rescales.
const { MILLRACE_SIMULATION_SEED: only, MILLRACE_SIMULATION_SEEDS: count = '200' } = process.env
const SEEDS = only ? [Number(only)] : Array.from({ length: Math.ceil(Number(count) / 200) }, (_, seed) => seed + 1)
const LONG = { timeout: 3_600_000 }
const range = (length) => Array.from({ length }, (_, n) => n)

/** Each split gives its batches, and goes on from any of them. */
const sourceOf = (splits) =>
  defineSource({
    name: 'batches',
    bounded: true,
    replayable: true,
    splits: () => splits.map((_, index) => ({ id: String(index) })),
    read: ({ split, position = 0 }) =>
      structuredClone(splits[split.id])
        .map((batch, index) => ({ ...batch, position: index + 1 }))
        .slice(position),
  })

function slowEnd(stream, slow, random) {
  const called = stream.mapAsync(slow.call, { concurrency: 1 + random(4) })
  if (random(2) === 0) called.startNewChain()
  called.to(random(2) === 0 ? slow.sink() : slow.fastSink())
}

/** Gives the committed records, and how many checkpoints had records in flight. */
async function runInterrupted(random, build) {
  const later = async (turns, deliver) => {
    for (let left = turns; left > 0; left--) await nextTurn()
    deliver()
  }
  const carry = (_frame, deliver) => {
    void later(random(4), deliver)
    if (random(6) === 0) void later(random(12), deliver)
  }
  const settings = { 'execution.checkpointing.aligned-checkpoint-timeout': ['0', '1s', '2s'][random(3)] }
  const job = slowClusterOf(build, { carry, settings })
  let unaligned = 0
  let parallelism = 1 + random(4)
  for (let epoch = 0; epoch < 6; epoch++) {
    await job.deploy(parallelism)
    for (let left = random(3); left >= 0; left--) {
      job.pace.ms = [1000, 1000, 300, 100][random(4)]
      await job.runFor(random(3000))
      const purpose = left === 0 && random(2) === 0 ? 'suspend' : 'periodic'
      // A snapshot with no commit is a crash between the two.
      await (left === 0 && random(4) === 0
        ? job.timed(job.cluster.snapshot(purpose), 15_000)
        : job.checkpoint(purpose, 15_000))
      if ([...job.cluster.stored.values()].some(({ uid }) => uid === '(in flight)')) unaligned++
    }
    await job.runFor(random(2000))
    if (random(3) > 0) parallelism = 1 + random(4)
  }
  await job.deploy(parallelism)
  await job.finish()
  expect(job.cluster.warnings).toEqual([])
  return { job, unaligned }
}

async function forEachSeed(play) {
  let unaligned = 0
  for (const seed of SEEDS) {
    unaligned += await play(seeded(Math.imul(seed, 0x9e3779b1) >>> 0)).catch((error) => {
      throw new Error(`Seed ${seed} failed. ${error.message}`, { cause: error })
    })
  }
  expect(unaligned).toBeGreaterThan(0)
}

const totalOf = ({ cluster }, name) =>
  cluster
    .metrics()
    .flatMap(({ operators }) => operators)
    .reduce((sum, operator) => sum + operator[name], 0)

test.each(Object.keys(statefulJobs))('%s behind a slow consumer gives what it does at full speed', LONG, (name) =>
  forEachSeed(async (random) => {
    // Timing decides what is late on a join, and when a timer fires that was set in the past.
    const earliestMs = { join: 1, intervalJoin: 1, process: -5 }[name] ?? -9
    let watermarkMs = -20
    const batches = range(250).map((n) => {
      const timestampMs = watermarkMs + earliestMs + random(10 - earliestMs)
      watermarkMs += random(20) === 0 ? 15 : random(2)
      return { records: [{ key: random(name === 'global' ? 200 : 8), n }], timestampsMs: [timestampMs], watermarkMs }
    })
    const build = (env, slow) =>
      buildStateful(env, sourceOf([batches]), name, (results) => slowEnd(results, slow, random))
    const straight = slowClusterOf(build, { ms: 0 })
    await straight.deploy(1)
    await straight.finish()

    const { job, unaligned } = await runInterrupted(random, build)
    expect(inAnyOrder(job.output)).toEqual(inAnyOrder(straight.output))
    for (const figure of ['lateRecords', 'recordsIn', 'recordsOut']) {
      expect(totalOf(job, figure), figure).toBe(totalOf(straight, figure))
    }
    return unaligned
  }),
)

const numbered = (splits, length) =>
  sourceOf(range(splits).map((split) => range(length).map((n) => ({ records: [{ split, n }] }))))

test.each([
  ['a split', (rows) => rows.flatMap((row) => range(4).map((i) => ({ ...row, n: row.n * 4 + i }))), 160],
  ['a key', (rows) => rows.keyBy(({ split }) => split).map((row) => row), 40],
  [
    'a key, past a later exchange',
    (rows, slow) =>
      rows
        .keyBy(({ split }) => split)
        .flatMap((row) => range(4).map((i) => ({ ...row, n: row.n * 4 + i })))
        .mapAsync(slow.call, { concurrency: 3 })
        .keyBy(({ split }) => -split),
    160,
  ],
])('the records of %s keep their order', LONG, (_name, transform, length) =>
  forEachSeed(async (random) => {
    const { job, unaligned } = await runInterrupted(random, (env, slow) =>
      slowEnd(transform(env.from(numbered(5, 40)), slow), slow, random),
    )
    const bySplit = range(5).map((split) => job.output.filter((row) => row.split === split).map(({ n }) => n))
    expect(bySplit).toEqual(range(5).map(() => range(length)))
    return unaligned
  }),
)

test('every subtask gets each broadcast record once, and one of them each other record', LONG, () =>
  forEachSeed(async (random) => {
    const { job, unaligned } = await runInterrupted(random, (env, slow) => {
      const checked = env
        .from(numbered(2, 100))
        .rebalance()
        .connect(env.from(numbered(1, 200)).broadcast())
        .process({
          broadcastState: { seen: state.value() },
          onRecord: (row) => [row],
          onBroadcast({ n }, { broadcastState: { seen } }) {
            if (n !== (seen.get() ?? 0)) throw new Error(`Rule ${n} came after ${seen.get()} others.`)
            seen.set(n + 1)
          },
        })
      slowEnd(checked, slow, random)
    })
    expect(inAnyOrder(job.output)).toEqual(inAnyOrder(range(200).map((n) => ({ split: n % 2, n: n >> 1 }))))
    return unaligned
  }),
)

test('no record turns late for having been stored before a window', LONG, () =>
  forEachSeed(async (random) => {
    const timed = (n) => ({ records: [n], timestampsMs: [n], watermarkMs: n - 1 })
    const between = [(rows) => rows, (rows) => rows.rebalance(), (rows) => rows.rescale(), (rows) => rows.keyBy(Number)]
    const { job, unaligned } = await runInterrupted(random, (env, slow) => {
      const rows = between[random(4)](
        env.from(sourceOf(range(3).map((split) => range(100).map((n) => timed(split * 100 + n))))),
      )
      const called = rows.flatMap((n) => [n, n]).mapAsync(slow.call, { concurrency: 3, ordered: random(2) === 0 })
      if (random(2) === 0) called.startNewChain()
      slowEnd(
        called
          .keyBy((n) => n % 5)
          .window(windows.tumbling(10))
          .count(),
        slow,
        random,
      )
    })
    expect(job.output.map(({ value }) => value)).toEqual(range(150).map(() => 4))
    return unaligned
  }),
)
