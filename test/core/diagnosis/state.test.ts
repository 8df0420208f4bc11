import { expect, test } from 'vitest'
import { statesOf } from '../../../lib/core/diagnosis/state-summary.js'
import { observe, shards, troubleIn } from './observed-job.js'

const MB = 1024 ** 2
const GB = 1024 ** 3
const QUIET = { lookups: 0, misses: 0, bucketReads: 0, waitedMs: 0, stalledMs: 0 }
const SIZES = { storedBytes: 5 * GB, garbageBytes: GB, debtBytes: 0, cachedBytes: 600 * MB }
const WAITING = { lookups: 10_000, misses: 4000, bucketReads: 3000, waitedMs: 12_000 }
const SMALL_DISK = { usedBytes: 400 * MB, limitBytes: 400 * MB, wantedBytes: 10 * GB, limitedBy: 'free-space' }
const LARGE_DISK = { ...SMALL_DISK, usedBytes: 10 * GB, limitBytes: 20 * GB }

/** A real job's report, with the figures of a state that no quick test could build. `first` is for subtask 1. */
async function reporting({ held = false, load = {}, lately = {}, first = {}, disk = LARGE_DISK, liveMb = 900 } = {}) {
  const job = await observe(
    (env) =>
      env
        .from(shards('a').source)
        .keyBy(String)
        .reduce((a) => a)
        .name('seen')
        .rebalance()
        .print(),
    { parallelism: 2 },
  )
  await job.pass(100)
  const tasks = job.cluster.metrics().map((task) => {
    const recent = { spanMs: 15_000, busyMs: 1500, backpressuredMs: 0, records: 5000, lateRecords: 0 }
    if (task.vertexId === 0) return { ...task, recent: { ...recent, backpressuredMs: held ? 13_500 : 0 } }
    if (task.vertexId === 2) return { ...task, recent }
    const [keyed, ...rest] = task.operators
    return {
      ...task,
      recent: { ...recent, ...load, state: { ...QUIET, ageMs: 600_000, ...lately } },
      operators: [{ ...keyed, state: { ...QUIET, ...SIZES, ...(task.subtask === 0 && first) } }, ...rest],
    }
  })
  const heaps = [liveMb, 900].map((mb, slot) => ({ slot, liveBytes: mb * MB, limitBytes: 2 * GB }))
  return { tasks, diagnosis: job.diagnose({ tasks, rooms: [{ containerId: 'c1', disk, heaps }] }) }
}

const diagnosed = async (figures) => (await reporting(figures)).diagnosis
const codesOf = ({ findings }) => findings.map(({ code, severity }) => `${severity} ${code}`)

test('large state is no fault, even beyond the disk, and even if the job waits for it while it keeps up', async () => {
  expect((await diagnosed({})).findings).toMatchObject([
    { code: 'healthy', summary: expect.stringContaining('keeps 10.0 GB of keyed state') },
  ])
  const diagnosis = await diagnosed({ disk: SMALL_DISK, lately: WAITING })
  expect(codesOf(diagnosis)).toEqual(['info healthy', 'info disk-short', 'info state-slow'])
  expect(diagnosis.findings[2].summary).toMatch(/It keeps up\.$/)
})

test.each([
  ['idle', {}],
  ['blocking its thread', { busyMs: 14_000 }],
])('backpressure is laid at the bucket when a task waits for it, %s', async (_how, load) => {
  const [finding, ...others] = troubleIn(await diagnosed({ held: true, disk: SMALL_DISK, lately: WAITING, load }))
  expect(others).toEqual([])
  expect(finding.summary).toBe(
    '"shards" (subtask 1 of 2) is backpressured 90% of the time. The cause: "seen" (subtask 1 of 2) waited for the ' +
      'bucket 80% of the last 15.0 s (3,000 reads). It has 5.0 GB of state, and a cache of 600.0 MB, which ' +
      'answered 60% of lookups. c1 reads 10.0 GB of state files, and its disk may hold 400.0 MB (limited by free space).',
  )
  expect(finding.nextStep).toMatch(/more disk.*millrace rescale \w+ -p 4/)
})

test('a short wait is blamed only where nothing else explains the backpressure', async () => {
  const lately = { ...WAITING, waitedMs: 5000 }
  expect(codesOf(await diagnosed({ held: true, lately }))).toEqual(['warning state-slow'])
  expect((await diagnosed({ held: true, lately, load: { busyMs: 10_000 } })).findings).toMatchObject([
    { code: 'backpressure', summary: expect.stringMatching(/was busy 67%.*cache answered only 60% of lookups/) },
  ])
})

test.each([
  [30_000, SMALL_DISK, 'state-warming'],
  [90_000, SMALL_DISK, 'state-slow'],
  [90_000, { ...LARGE_DISK, usedBytes: 6 * GB }, 'state-warming'],
  [400_000, { ...LARGE_DISK, usedBytes: 6 * GB }, 'state-slow'],
])('a new worker has time to warm up, and no more: %i ms', async (ageMs, disk, code) => {
  const diagnosis = await diagnosed({ held: true, disk, lately: { ...WAITING, ageMs } })
  expect(diagnosis.findings.map((finding) => finding.code)).toContain(code)
  expect(diagnosis.healthy).toBe(code === 'state-warming')
})

test.each([
  [0, 'the uploads of its state were behind'],
  [2 * GB, 'Compaction has 2.0 GB yet to read'],
])('a stall says what is behind, however new the worker', async (debtBytes, words) => {
  const lately = { stalledMs: 9000, ageMs: 20_000 }
  const diagnosis = await diagnosed({ held: true, first: { debtBytes }, lately, load: { backpressuredMs: 9000 } })
  expect(diagnosis.findings).toMatchObject([
    { code: 'state-stalled', severity: 'warning', summary: expect.stringContaining(words) },
  ])
})

test.each([
  [1700, 600, undefined],
  [
    1700,
    20,
    "83% full after garbage collection: 1.7 GB of 2.0 GB. The state cache takes only 20.0 MB. The rest is the job's",
  ],
  [1900, 900, 'still takes 900.0 MB, so single values may be too large'],
])('a heap of %i MB, of which the cache could give up %i', async (liveMb, cachedMb, words) => {
  const trouble = troubleIn(await diagnosed({ liveMb, first: { cachedBytes: cachedMb * MB } }))
  expect(trouble).toMatchObject(words ? [{ code: 'heap-full', summary: expect.stringContaining(words) }] : [])
})

test('a disk is foreseen to be short, and is a warning only if it fails', async () => {
  const { findings } = await diagnosed({ disk: { ...LARGE_DISK, limitBytes: 11 * GB, limitedBy: 'setting' } })
  expect(findings[1]).toMatchObject({
    summary: expect.stringContaining('What outgrows that will be read from the bucket'),
    nextStep: expect.stringContaining('raise state.cache.disk-size'),
  })
  expect(codesOf(await diagnosed({ disk: { ...SMALL_DISK, limitedBy: 'failure' } }))).toEqual(['warning disk-short'])
})

test('state that one subtask holds is named, and a rescale is not advised for it', async () => {
  const { findings } = await diagnosed({ held: true, lately: WAITING, first: { storedBytes: 45 * GB } })
  expect(findings).toMatchObject([
    { code: 'state-slow', nextStep: expect.stringMatching(/or spread its keys\.$/) },
    {
      code: 'state-skew',
      summary: expect.stringContaining("(subtask 1 of 2) holds 45.0 GB of its operator's 50.0 GB"),
    },
  ])
})

test("an operator's state is summed over its subtasks, and not shown while one is missing", async () => {
  const { tasks } = await reporting({ lately: WAITING, first: { storedBytes: 7 * GB, debtBytes: MB } })
  const vertices = [{ parallelism: 2 }, { parallelism: 2 }]
  expect([...statesOf(tasks, vertices).values()]).toEqual([
    {
      ...{ storedBytes: 12 * GB, largestSubtaskBytes: 7 * GB, garbageBytes: 2 * GB, debtBytes: MB },
      ...{ cachedBytes: 1200 * MB, hitRate: 0.6, bucketReadsPerSecond: 400, waitedShare: 0.8, stalledShare: 0 },
    },
  ])
  const partial = tasks.filter(({ subtask }) => subtask === 0)
  expect(statesOf(partial, vertices).size).toBe(0)
})

test("a task's recent counts forget what its state did before", async () => {
  const { source, send } = shards('a')
  const job = await observe((env) =>
    env
      .from(source)
      .keyBy(String)
      .reduce((a) => a)
      .print(),
  )
  const keyed = () => job.cluster.metrics()[1]
  send('a', 1, 2, 3)
  await job.pass(2000)
  const { lookups } = keyed().operators[0].state
  expect(lookups).toBeGreaterThanOrEqual(3)
  expect(keyed().recent.state.lookups).toBe(lookups)
  await job.pass(18_000)
  expect(keyed().recent.state).toEqual({ ...QUIET, ageMs: 20_000 })
})
