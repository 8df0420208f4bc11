import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { state, windows } from 'millrace'
import { testSource } from 'millrace/testing'
import { expect, test } from 'vitest'
import { decodeValues, encodeValues } from '../../../lib/core/codec/values.js'
import { decodeFileList } from '../../../lib/stream/state/file-list.js'
import { clusterOf, TINY_CACHE } from '../engine/cluster.js'
import { buildStateful, inAnyOrder, statefulJobs } from '../engine/stateful-jobs.js'

// The fixture holds what version 1 of the state store wrote, at parallelism 2 and after half of the records. It is never
// written again: a change that fails here needs a new version and a migration.
const FIXTURE = new URL('../../fixtures/formats/state-store-v1.json', import.meta.url)
const fixture = JSON.parse(readFileSync(FIXTURE, 'utf8'))
const KEYS = ['a', 'a', 'a', '鯨', 'a', -7.5, 'a', 2n ** 70n, 'a', true, 'a', new Date(5), 'a', ['b', null]]
const RECORDS = 120

const keyed = (env, input) =>
  env
    .from(input)
    .uid('rows')
    .keyBy(({ key }) => KEYS[key])
const numbers = (records) => [records.map(({ n }) => n).join()]
const jobs = {
  ...Object.fromEntries(
    Object.keys(statefulJobs).map((name) => [name, (env, input) => buildStateful(env, input, name)]),
  ),
  collections: (env, input) =>
    keyed(env, input)
      .process({
        state: { list: state.list({ ttl: '1h' }), map: state.map() },
        onRecord({ n }, { state: { list, map }, timers }) {
          list.add(n)
          map.set(`k${n % 50}`, { n })
          timers.atEventTime(1000 + n)
          timers.atProcessingTime(1000)
        },
        onTimer: ({ timeMs }, { state: { list, map } }) => [[timeMs, list.get(), map.entries()]],
      })
      .uid('collections')
      .collect('collections'),
  buffers: (env, input) =>
    keyed(env, input).window(windows.tumbling(500)).process(numbers).uid('buffers').collect('buffers'),
  panes: (env, input) =>
    keyed(env, input).window(windows.sliding(80, 10)).process(numbers).uid('panes').collect('panes'),
}

async function started(name, settings, count) {
  const input = testSource()
  for (let n = 0; n < count; n++) {
    await input.sendAt(n * 2 + ((n * 7) % 5), { key: n % KEYS.length, n })
    await input.watermark(n * 2 - 4)
  }
  return { input, ...clusterOf((env) => jobs[name](env, input), { settings }) }
}

const unpacked = (text) => decodeValues(gunzipSync(Buffer.from(text, 'base64')))[0]

async function resultsOf(name, stored) {
  const { input, cluster, deploy } = await started(name, {}, RECORDS)
  if (stored) {
    cluster.stored = new Map(stored.pieces.entries())
    for (const [file, bytes] of stored.files) cluster.files.objects.set(file, bytes)
    cluster.files.written = 1_000_000
    cluster.checkpointId = 1
  }
  await deploy(3)
  await input.end()
  await cluster.finish()
  return inAnyOrder(cluster.collected(name))
}

test.each(Object.keys(jobs))('stored files of %s still restore, at another parallelism', async (name) => {
  const straight = await resultsOf(name)
  expect(await resultsOf(name, unpacked(fixture.inTheBucket[name]))).toEqual(straight)
  expect(await resultsOf(name, unpacked(fixture.inTheCheckpoint[name]))).toEqual(straight)
})

test('the fixture has every kind of table that a stream uses', () => {
  const pieces = Object.values(fixture.inTheBucket).flatMap((text) => unpacked(text).pieces)
  const tables = pieces.flatMap(({ scope, bytes }) =>
    scope === 'files' ? Object.keys(decodeFileList(bytes).tables) : [],
  )
  expect(new Set(tables)).toEqual(new Set(['values', 'pages', 'members', 'event timers', 'processing timers']))
})

test('a list of files of a newer version is refused', async () => {
  const { cluster, deploy } = await started('sum', TINY_CACHE, 1)
  await deploy(1)
  await cluster.checkpoint('periodic')
  const piece = cluster.stored.get('files 0 sum')
  piece.bytes = encodeValues([2, decodeFileList(piece.bytes)])
  await expect(deploy(1)).rejects.toThrow('Its state files have version 2')
})
