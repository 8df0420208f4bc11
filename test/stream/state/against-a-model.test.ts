import { setImmediate as nextTurn } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { state, triggers, windows } from 'millrace'
import { testSource } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { clusterOf } from '../engine/cluster.js'
import { buildStateful, inAnyOrder, statefulJobs } from '../engine/stateful-jobs.js'
import { diceOf, StrictFiles } from './strict-files.js'

const SEEDS = Array.from({ length: Number(process.env.STATE_SEEDS ?? 2) }, (_, seed) => seed)
const KEYS = ['a', '', '鯨', '\ud800', 7, -0.5, 2n ** 70n, true, new Date(5), ['a', [1, null], undefined], 'b', 'c']

/** Feeds a job while checkpoints are taken, and crashes and rescales it. With no seed it runs straight through. */
async function play(build, batches, seed, { mode = 'STREAMING' } = {}) {
  const roll = diceOf(seed ?? 0)
  const input = testSource()
  const settings = { 'execution.runtime-mode': mode, 'execution.checkpointing.interval': '0' }
  if (seed !== undefined) settings['state.cache.size'] = ['1k', '4k', '16k', '64k'][seed % 4]
  const { cluster, deploy } = clusterOf((env) => build(env, input), { settings })
  cluster.files = new StrictFiles(roll)
  await deploy(1)
  let checkpoint
  for (const { records, timestampMs, watermarkMs } of batches) {
    await input.sendAt(timestampMs, ...records)
    if (watermarkMs !== undefined) await input.watermark(watermarkMs)
    for (let turns = roll(4); turns > 0; turns--) await nextTurn()
    if (seed === undefined || roll(4) > 0) continue
    if (checkpoint) {
      await checkpoint
      checkpoint = undefined
      cluster.files.prune(cluster.listed)
      if (roll(3) === 0) await deploy(1 + roll(3))
    } else checkpoint = cluster.checkpoint('periodic')
  }
  await checkpoint
  await input.end()
  await cluster.finish()
  return cluster
}

/** What a job may do with its state, written once for the handles and for plain values. */
function apply({ value, list, map, setTimer, cancelTimer }, { action, n }) {
  const mapKey = [n % 23, `k${n % 17}`, BigInt(n % 3), Number.NaN, n % 2 === 0][n % 5]
  if (action < 8) value.set({ n, text: 'x'.repeat(n % 40) })
  else if (action < 14 && value.get()) value.get().n += 1
  else if (action < 15) value.clear()
  else if (action < 35) list.add({ n })
  else if (action < 37) for (const item of list.get()) item.n += 1
  else if (action < 39) return [[...list].reduce((sum, item) => sum + item.n, 0)]
  else if (action < 40) list.set(list.get().filter((item) => item.n % 3 > 0))
  else if (action < 41 && n % 3 === 0) list.clear()
  else if (action < 60) map.set(mapKey, { n })
  else if (action < 65) map.delete(mapKey)
  else if (action < 69 && map.has(mapKey)) map.get(mapKey).n += 1
  else if (action < 71) {
    for (const [key, item] of map) item.n % 4 === 0 ? map.delete(key) : map.set(key, { n: item.n + 1 })
  } else if (action < 72 && n % 3 === 0) map.clear()
  else if (action < 90) setTimer(n % 120)
  else if (action < 94) cancelTimer(n % 120)
  else return structuredClone([value.get(), list.get(), [...map.entries()]])
}

function plainState() {
  const held = { value: undefined, list: [], timers: new Set(), map: new Map() }
  const put = (changes) => void Object.assign(held, changes)
  return {
    held,
    value: { get: () => held.value, set: (value) => put({ value }), clear: () => put({ value: undefined }) },
    list: {
      get: () => [...held.list],
      add: (item) => held.list.push(item),
      set: (list) => put({ list }),
      clear: () => put({ list: [] }),
      [Symbol.iterator]: () => held.list.values(),
    },
    map: held.map,
  }
}

test.each(SEEDS.flatMap((seed) => [2 * seed, 2 * seed + 1]))(
  'values, lists, maps and timers do what plain ones would (seed %i)',
  async (seed) => {
    const roll = diceOf(seed)
    const batches = Array.from({ length: 120 }, (_, step) => ({
      records: Array.from({ length: 12 }, () => ({
        key: roll(2) * roll(KEYS.length),
        action: roll(100),
        n: roll(999),
      })),
      timestampMs: step * 3,
      watermarkMs: step % 5 === 0 ? step * 3 : undefined,
    }))

    const expected = KEYS.map(() => [])
    const models = KEYS.map(plainState)
    const fire = (watermarkMs) => {
      for (const [key, { held }] of models.entries()) {
        for (const timeMs of [...held.timers].sort((a, b) => a - b)) {
          if (timeMs <= watermarkMs && held.timers.delete(timeMs)) expected[key].push([timeMs, held.list.length])
        }
      }
    }
    for (const { records, timestampMs, watermarkMs } of batches) {
      for (const record of records) {
        const model = models[record.key]
        const setTimer = (aheadMs) => model.held.timers.add(timestampMs + aheadMs)
        const seen = apply(
          { ...model, setTimer, cancelTimer: (ms) => model.held.timers.delete(timestampMs + ms) },
          record,
        )
        if (seen) expected[record.key].push(seen)
      }
      if (watermarkMs !== undefined) fire(watermarkMs)
    }
    fire(Number.POSITIVE_INFINITY)

    const build = (env, input) =>
      env
        .from(input)
        .keyBy(({ key }) => KEYS[key])
        .process({
          state: { value: state.value(), list: state.list(), map: state.map(), results: state.value({ initial: 0 }) },
          onRecord(record, context) {
            const { timers, timestampMs } = context
            const setTimer = (aheadMs) => timers.atEventTime(timestampMs + aheadMs)
            const seen = apply(
              { ...context.state, setTimer, cancelTimer: (ms) => timers.cancelEventTime(timestampMs + ms) },
              record,
            )
            return seen ? numbered(context, seen) : []
          },
          onTimer: ({ timeMs }, context) => numbered(context, [timeMs, context.state.list.get().length]),
        })
        .collect()
    const numbered = ({ key, state: { results } }, result) => {
      results.set(results.get() + 1)
      return [{ key, number: results.get(), result }]
    }
    const cluster = await play(build, batches, seed)
    const results = cluster.collected('result').sort((a, b) => a.number - b.number)
    for (const [index, key] of KEYS.entries()) {
      const own = results.filter((each) => isDeepStrictEqual(each.key, key))
      expect(own.map(({ result }) => result)).toEqual(expected[index])
    }
    expect(cluster.files.counts.writtenBytes).toBeGreaterThan(0)
  },
)

const sorted = (records) => records.map(({ n }) => n).sort((a, b) => a - b)
const listing = (all, { key, start }) => [[key, start, sorted(all)]]
const moreJobs = {
  tumblingRecords: (rows) => rows.window(windows.tumbling(40), { allowedLateness: 9 }).process(listing),
  sessionRecords: (rows) => rows.window(windows.session(3), { allowedLateness: 30 }).process(listing),
  manyWindows: (rows) => rows.window(windows.sliding(40, 4)).process(listing),
  purged: (rows) => rows.window(windows.global(), { trigger: triggers.purging(triggers.count(20)) }).process(listing),
}

describe.each([...Object.keys(statefulJobs), ...Object.keys(moreJobs)])('%s', (name) => {
  const build = (env, input) =>
    name in moreJobs
      ? moreJobs[name](env.from(input).keyBy(({ key }) => key)).collect(name)
      : buildStateful(env, input, name)

  function batchesOf(seed, hasWatermarks) {
    const roll = diceOf(seed)
    let n = 0
    return Array.from({ length: 70 }, (_, step) => ({
      records: Array.from({ length: 1 + roll(9) }, () => ({ key: `key ${roll(2) * roll(30)}`, n: n++ })),
      // Which side of a join a replay reads first is a matter of timing, and so is what is late on it.
      timestampMs: step * 2 + (name.endsWith('oin') ? 1 + roll(20) : roll(30) - 10),
      watermarkMs: hasWatermarks && roll(3) === 0 ? step * 2 : undefined,
    }))
  }

  test.each(SEEDS)('gives the same results from files as from the heap (seed %i)', async (seed) => {
    for (const mode of ['STREAMING', 'BATCH']) {
      const batches = batchesOf(seed, mode === 'STREAMING')
      const straight = inAnyOrder((await play(build, batches, undefined, { mode })).collected(name))
      expect(straight.length).toBeGreaterThan(5)
      expect(inAnyOrder((await play(build, batches, seed, { mode })).collected(name))).toEqual(straight)
    }
  })
})
