import type { JobAddress } from '../../control/control-plane.js'
import { planJob } from '../../graph/plan.js'
import { findMisfits, statefulNodes } from '../../graph/state-fit.js'
import { InputError } from '../../protocol/failure.js'
import { jobSettings, parseJobSettings } from '../../settings/job-settings.js'
import { resolveJob } from '../cloud/addressing.js'
import type { ApiClient } from '../cloud/api-client.js'
import { completeOperation } from '../commands/operate.js'
import type { Prepared } from '../commands/prepare-job.js'
import { tell } from '../output.js'

export interface ReplaceFlags {
  replace?: string
  freshStart?: boolean
}

/** Refuses a job that could not start from the running one's state. It changes nothing. */
export async function checkReplacement(
  api: ApiClient,
  id: string,
  { name, plan, settings }: Pick<Prepared, 'name' | 'plan' | 'settings'>,
  { freshStart }: ReplaceFlags,
): Promise<Required<JobAddress>> {
  if (!plan) throw new InputError(`--replace takes one job, and "${name}" is a program. Name one of its jobs with -c.`)
  const parsed = parseJobSettings(settings)
  if (parsed.savepointPath !== undefined) throw new InputError('--replace takes a savepoint itself, so leave out -s.')
  const address = await resolveJob(api, id, undefined)
  const { state } = await api.job(address)
  if (state !== 'RUNNING') throw new InputError(`${id} is ${state}, and only a running job can be replaced.`)
  if (freshStart) return address
  const running = await api.plan(address)
  const misfits = findMisfits(statefulNodes(running.streamGraph), plan.streamGraph)
  if (misfits.length > 0 && !parsed.allowNonRestoredState) {
    throw new InputError(
      `The state of ${id} does not fit the new job: ${misfits.map(({ problem }) => problem).join('; ')}. ` +
        'It is still running. Give each operator the uid that it had, pass --allow-non-restored-state to drop that ' +
        'state, or pass --fresh-start to drop all of it.',
    )
  }
  // The state fixes the number of key groups, which the new parallelism must not exceed.
  planJob(plan.streamGraph, parsed, { maxParallelism: running.maxParallelism })
  return address
}

/** Stops the job with a savepoint, and gives the settings that its successor needs. */
export async function stopReplaced(
  api: ApiClient,
  address: Required<JobAddress>,
  { freshStart }: ReplaceFlags,
): Promise<Record<string, string>> {
  const { location = '' } = await completeOperation(api, address, { kind: 'stop', drain: false })
  await tell(`Stopped job ${address.jobId}. Its savepoint, for run -s, is ${location}`)
  return freshStart ? {} : { [jobSettings.savepointPath.key]: location }
}
