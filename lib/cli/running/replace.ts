import type { StateFate } from '../../core/graph/state-fit.js'
import { InputError } from '../../core/protocol/failure.js'
import type { JobAddress, Submission } from '../../core/protocol/requests.js'
import { jobSettings, parseJobSettings } from '../../core/settings/job-settings.js'
import { resolveJob } from '../cloud/addressing.js'
import type { ApiClient } from '../cloud/api-client.js'
import { completeOperation } from '../commands/operate.js'
import type { Prepared } from '../commands/prepare-job.js'
import { tell } from '../output.js'

export interface ReplaceFlags {
  replace?: string
  freshStart?: boolean
}

interface Successor extends Pick<Prepared, 'name' | 'plan'> {
  program: Submission['program']
  sessionId?: string
}

/** Refuses a job that would not be accepted, or could not start from the running one's state. It changes nothing. */
export async function checkReplacement(
  api: ApiClient,
  id: string,
  { name, plan, program, sessionId }: Successor,
  { freshStart }: ReplaceFlags,
): Promise<{ address: Required<JobAddress>; fates: StateFate[] | undefined }> {
  if (!plan) throw new InputError(`--replace takes one job, and "${name}" is a program. Name one of its jobs with -c.`)
  if (parseJobSettings(program.settings).savepointPath !== undefined)
    throw new InputError('--replace takes a savepoint itself, so leave out -s.')
  const address = await resolveJob(api, id, undefined)
  const { state } = await api.job(address)
  if (state !== 'RUNNING') throw new InputError(`${id} is ${state}, and only a running job can be replaced.`)
  const settings = { ...program.settings, ...(sessionId && { [jobSettings.sessionId.key]: sessionId }) }
  const check = { program: { ...program, settings }, graph: plan.streamGraph }
  // What is wrong with the job itself is said first, and without any advice about state.
  await api.checkSubmission(check)
  if (freshStart) return { address, fates: undefined }
  try {
    return { address, fates: await api.checkSubmission({ ...check, replaces: address }) }
  } catch (error) {
    if (error instanceof InputError)
      error.message += `\n${id} is still running. --fresh-start would drop all its state.`
    throw error
  }
}

/** Checks the successor, stops the job with a savepoint, and gives the settings to submit the successor with. */
export async function replaceJob(
  api: ApiClient,
  id: string,
  successor: Successor,
  flags: ReplaceFlags,
): Promise<Record<string, string>> {
  const { address } = await checkReplacement(api, id, successor, flags)
  const { settings } = successor.program
  const { location = '' } = await completeOperation(api, address, { kind: 'stop', drain: false })
  await tell(`Stopped job ${address.jobId}. Its savepoint, for run -s, is ${location}`)
  return flags.freshStart ? settings : { ...settings, [jobSettings.savepointPath.key]: location }
}
