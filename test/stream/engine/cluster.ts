import { defineJob } from 'millrace'
import { planJob } from '../../../lib/core/graph/plan.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { compileJob } from '../../../lib/stream/sdk/compile.js'
import { decodeFileList } from '../../../lib/stream/state/file-list.js'
import { ManualClock } from '../../../lib/stream/testing/manual-clock.js'
import { MemoryCluster } from '../../../lib/stream/testing/memory-cluster.js'

/** Settings under which all but a few entries are in files, and even short lists and maps are in pages. */
export const TINY_CACHE = { 'state.cache.size': '1k' }

/** How many files of keyed state the latest checkpoint has, in the bucket or within itself. */
export function filesIn(cluster) {
  const lists = [...cluster.stored.values()].filter(({ scope }) => scope === 'files')
  const runs = lists.flatMap(({ bytes }) => Object.values(decodeFileList(bytes).tables).flat())
  return runs.flatMap(({ files }) => files).length
}

/** The test harness's cluster, for tests that need its frames or its stored state. */
export function clusterOf(build, { carry, settings: given = {} } = {}) {
  const job = compileJob(defineJob('test', build), [])
  const settings = parseJobSettings(given)
  const clock = new ManualClock(0)
  const ticks = new Int32Array(1)
  const cluster = new MemoryCluster({ job, settings, jobId: 'job', clock, ticks, carry })
  const deploy = (parallelism) => cluster.deploy(planJob(job.graph, settings, { parallelism, maxParallelism: 128 }))
  return { cluster, clock, ticks, deploy, job }
}
