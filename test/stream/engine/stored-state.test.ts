import { readFileSync } from 'node:fs'
import { testSource } from 'millrace/testing'
import { expect, test } from 'vitest'
import { decodeValues, encodeValues } from '../../../lib/core/codec/values.js'
import { clusterOf, TINY_CACHE } from './cluster.js'
import { buildStateful, inAnyOrder, statefulJobs } from './stateful-jobs.js'

// The fixture holds what version 1 of the checkpoint format stored. It is never written again: a change that fails
// here needs a new version and a migration.
const FIXTURE = new URL('../../fixtures/formats/operator-state-v1.json', import.meta.url)
const fixture = JSON.parse(readFileSync(FIXTURE, 'utf8'))

const everyKindOfValue = [
  [undefined, null, false, true, 7, -7, 0.5, 2n ** 70n, 'short', 'a longer text: 鯨', new Date(5)],
  { set: new Set([1]), map: new Map([['k', Object.assign(Object.create(null), { n: 1 })]]) },
  [Buffer.from('b'), new Uint8Array([1]), new Float64Array([1.5]), new BigInt64Array([-1n])],
]

test('stored values still decode', () => {
  expect(decodeValues(Buffer.from(fixture.values, 'base64'))).toStrictEqual(everyKindOfValue)
})

test.each(Object.keys(statefulJobs))('stored state of %s still restores, at another parallelism', async (name) => {
  async function play(stored, settings) {
    const input = testSource()
    const { cluster, deploy, job } = clusterOf((env) => buildStateful(env, input, name), { settings })
    for (let n = 0; n < 24; n++) {
      await input.sendAt(n * 2 + ((n * 7) % 5), { key: 'abc'[n % 3], n })
      await input.watermark(n * 2 - 4)
    }
    cluster.stored =
      stored && new Map(stored.map((piece, index) => [index, { ...piece, bytes: Buffer.from(piece.bytes, 'base64') }]))
    cluster.checkpointId = 1
    await deploy(stored ? 3 : 2)
    const layouts = job.graph.nodes.filter((node) => node.state.length > 0).map(({ uid, state }) => [uid, ...state])
    await input.end()
    await cluster.finish()
    return { layouts, results: inAnyOrder(cluster.collected(name)) }
  }

  // The state was stored at parallelism 2, after the first 12 records.
  const { layouts, pieces } = fixture.jobs[name]
  expect(pieces.some(({ scope }) => scope === 'key-group')).toBe(true)
  const { results } = await play()
  expect(await play(pieces)).toEqual({ layouts, results })
  expect(await play(pieces, TINY_CACHE)).toEqual({ layouts, results })
})

test("an operator's state of a newer version is refused", async () => {
  const sums = (env) => env.from(testSource()).keyBy(String).sum('n').uid('sums').name('sums').collect('sums')
  const { cluster, deploy } = clusterOf(sums)
  await deploy(1)
  await cluster.checkpoint('periodic')
  const piece = cluster.stored.get('subtask 0 sums')
  piece.bytes = encodeValues([{ ...decodeValues(piece.bytes)[0], version: 99 }])
  await expect(deploy(1)).rejects.toThrow('The stored state of "sums" has version 99')
})
