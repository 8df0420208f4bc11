import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { defineSource } from 'millrace'
import { onTestFinished } from 'vitest'
import { gatherEvidence } from '../../../lib/control/applications/evidence.js'
import { diagnose } from '../../../lib/core/diagnosis/diagnose.js'
import { statesOf } from '../../../lib/core/diagnosis/state-summary.js'
import { planJob } from '../../../lib/core/graph/plan.js'
import { sumTasks } from '../../../lib/core/lifecycle/totals.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { Story, stream } from '../../control/story.js'
import { clusterOf } from '../../stream/engine/cluster.js'

const SAMPLE_MS = 500

export const diagnosisOf = (story: Story, address) =>
  story.call(async (control) => diagnose(await gatherEvidence(control, address, () => story.world.nowMs)))

export const troubleIn = ({ findings }) => findings.filter(({ severity }) => severity !== 'info')

/** An unbounded source whose splits a test feeds with timestamps, which are also its records. */
export function shards(...ids: string[]) {
  const queues = new Map(ids.map((id) => [id, { records: [] as number[], wake: () => {} }]))
  const source = defineSource({
    name: 'shards',
    bounded: false,
    splits: () => ids.map((id) => ({ id })),
    async *read({ split, signal }) {
      const queue = queues.get(split.id)
      while (!signal.aborted) {
        if (queue.records.length > 0) yield { records: queue.records.splice(0) }
        else await new Promise<void>((resolve) => Object.assign(queue, { wake: resolve }))
      }
    },
  })
  const send = (id: string, ...timestampsMs: number[]) => {
    queues.get(id).records.push(...timestampsMs)
    queues.get(id).wake()
  }
  return { source, send }
}

/**
 * Runs a job on the real engine, reads its metrics as a worker does, and diagnoses them. Time is simulated: it moves
 * by `pass`, and by the `spend` that the job's own functions are given.
 */
export async function observe(build, { parallelism = 1, settings = {} } = {}) {
  const story = await Story.begin()
  const receipt = await story.run(stream())
  await story.reach(receipt, 'RUNNING')
  const application = await story.view(receipt.applicationId)

  let elapsedMs = 0
  let sampledAtMs = 0
  const spend = (ms: number) => {
    elapsedMs += ms
  }
  const { cluster, clock, deploy, job } = clusterOf((env) => build(env, spend), { settings })
  const startMs = story.world.nowMs
  clock.step(startMs)
  performance.now = () => elapsedMs
  onTestFinished(async () => {
    Reflect.deleteProperty(performance, 'now')
    await cluster.close()
  })
  await deploy(parallelism)
  const planAt = (parallelism: number) => planJob(job.graph, parseJobSettings(settings), { parallelism })
  let plan = planAt(parallelism)

  return {
    cluster,
    startMs,

    redeploy(to = parallelism) {
      plan = planAt(to)
      return deploy(to)
    },

    async pass(ms: number, everySecond?: (elapsedMs: number) => void) {
      for (const untilMs = elapsedMs + ms; elapsedMs < untilMs; ) {
        const before = elapsedMs
        await nextTurn()
        await nextTurn()
        if (elapsedMs === before && cluster.slots.every((slot) => slot.waiting)) elapsedMs += 100
        while (clock.step(startMs + elapsedMs));
        if (Math.floor(elapsedMs / 1000) > Math.floor(before / 1000)) everySecond?.(elapsedMs)
        if (elapsedMs - sampledAtMs < SAMPLE_MS) continue
        sampledAtMs = elapsedMs
        cluster.metrics()
      }
    },

    diagnose(changes = {}) {
      const reported = JSON.parse(JSON.stringify(changes.tasks ?? cluster.metrics()))
      const tasks = reported.map((task) => ({ ...task, containerId: 'c1' }))
      const states = statesOf(tasks, plan.jobGraph.vertices)
      const operators = sumTasks(tasks).map(({ nodeId, ...totals }) => ({
        ...job.graph.nodes[nodeId],
        ...{ nodeId, ...totals, state: states.get(nodeId) },
      }))
      const view = { ...application.jobs[0], name: 'test', operators, ...changes, tasks }
      const plans = new Map([[view.id, plan]])
      return diagnose({ application: { ...application, jobs: [view] }, plans, nowMs: startMs + elapsedMs })
    },
  }
}
