import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { readManifest } from '../../lib/control/checkpoints/manifest.js'
import { planJob } from '../../lib/core/graph/plan.js'
import { fitState } from '../../lib/core/graph/state-fit.js'
import { parseJobSettings } from '../../lib/core/settings/job-settings.js'
import { systemClock } from '../../lib/stream/engine/time/clock.js'
import { compileJob } from '../../lib/stream/sdk/compile.js'
import { MemoryCluster } from '../../lib/stream/testing/memory-cluster.js'
import { everyState } from '../fixtures/formats/first-release/jobs.mjs'
import { shop } from '../fixtures/formats/savepoint-v2/job.mjs'
import { everything, readerOf } from '../runtime/checkpoints/parts.js'
import { EVERY_STATE_TOTALS, highestOf } from './first-release.js'

const objects = {
  async get(key, { offset = 0, length = Number.POSITIVE_INFINITY } = {}) {
    return readFileSync(new URL(`../fixtures/formats/${key}`, import.meta.url)).subarray(offset, offset + length)
  },
}

/** Runs a job to its end from a savepoint, at another parallelism. Every operator must keep its state. */
async function finishFrom(prefix, job) {
  const manifest = await readManifest(objects, prefix, prefix)
  const options = {
    origin: '',
    workingDirectory: '/',
    keyTypes: new Map(),
    allowMisfits: false,
    allowNewKeyType: false,
  }
  const { fates } = fitState(manifest, job.graph, options)
  expect(fates.map(({ fate, uid }) => [fate, uid])).toEqual(manifest.operators.map(({ uid }) => ['kept', uid]))

  const pieces = await readerOf(objects, manifest.parts, { prefix }).load(
    everything(...job.graph.nodes.map(({ uid }) => uid)),
  )
  const settings = parseJobSettings({})
  const cluster = new MemoryCluster({ job, settings, jobId: 'job', clock: systemClock })
  Object.assign(cluster, { stored: new Map(pieces.entries()), foreign: true })
  await cluster.deploy(planJob(job.graph, settings, { parallelism: 3, maxParallelism: manifest.maxParallelism }))
  await cluster.finish()
  return cluster
}

test('a savepoint of the first release, with every kind of state, opens whole under its generated uids', async () => {
  const cluster = await finishFrom('first-release/savepoint/', compileJob(everyState, ['--pace', '1000000']))
  const results = cluster.collected('result')
  expect(highestOf(results)).toEqual(EVERY_STATE_TOTALS)
  expect(results).not.toContainEqual(['amount', 1, 10])
})

test('a savepoint of version 2 opens whole, and its values are not migrated again', async () => {
  const cluster = await finishFrom('savepoint-v2/', compileJob(shop(1e6), []))
  const counts = cluster.collected('counts')
  expect(Math.min(...counts)).toBeGreaterThan(1)
  expect(counts.filter((count) => count >= 200)).toEqual([200, 200])
  expect(
    cluster
      .collected('amounts')
      .filter(({ amount }) => amount >= 2000)
      .map(({ amount }) => amount),
  ).toEqual([2000, 2000])
})
