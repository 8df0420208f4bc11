import { type Plan, planJob } from '../../core/graph/plan.js'
import { fingerprint } from '../../core/graph/stream-graph.js'
import { InputError } from '../../core/protocol/failure.js'
import { type JobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import type { CompiledJob } from '../../stream/engine/compiled-job.js'
import { compileJob } from '../../stream/sdk/compile.js'
import { loadJob } from '../bundler/loader.js'
import type { Assignment } from './messages.js'

export interface PreparedJob {
  job: CompiledJob
  plan: Plan
  settings: JobSettings
}

/** Builds the job again from its bundle, and checks that it is the job that was submitted. */
export async function prepareJob(assignment: Assignment): Promise<PreparedJob> {
  const { bundlePath, program, parallelism, maxParallelism, slots } = assignment
  const settings = parseJobSettings(program.settings)
  // A thread has its own copy, so the other jobs of a session do not see them.
  Object.assign(process.env, settings.variables)
  const job = compileJob(await loadJob(bundlePath, program.exportName), program.args)
  if (fingerprint(job.graph) !== program.graphFingerprint) {
    throw new InputError(
      `Job "${job.graph.name}" built a different graph on a worker than when it was submitted. Every worker runs the ` +
        'builder again, so it must be deterministic: the operators, their names and their order may depend on the ' +
        "job's arguments, but not on the time, random numbers, environment variables or files.",
    )
  }
  const plan = planJob(job.graph, settings, { parallelism, maxParallelism })
  if (plan.slots !== slots) {
    throw new InputError(
      `Job "${plan.name}" needs ${plan.slots} slots, but was given ${slots}. ` +
        'Deploy the same release of Millrace to every function.',
    )
  }
  return { job, plan, settings }
}
