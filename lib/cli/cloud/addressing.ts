import { InputError } from '../../core/protocol/failure.js'
import type { JobAddress } from '../../core/protocol/requests.js'
import type { JobSummary } from '../../core/protocol/views.js'
import { indent, table } from '../views/text.js'
import type { ApiClient } from './api-client.js'

const SHOWN_JOBS = 20
/** A name is looked for among this many of an application's newest jobs. */
const SEARCHED_JOBS = 1000

export const isJobId = (text: string): boolean => /^[0-9a-f]{32}$/.test(text)

const isLive = ({ finishedAtMs }: JobSummary): boolean => finishedAtMs === undefined

function choices(jobs: JobSummary[]): string {
  return indent(table(jobs.slice(0, SHOWN_JOBS).map(({ id, state, name }) => [id, state, name]))).join('\n')
}

/** A live job comes before one that has ended, but two live ones are never chosen between. */
function pick(jobs: JobSummary[], several: string): JobSummary | undefined {
  const live = jobs.filter(isLive)
  if (live.length > 1) throw new InputError(`${several} Name one by its id:\n${choices(live)}`)
  return live[0] ?? jobs[0]
}

/** `id` is an application's or a job's, and `job` is the name or id of one of an application's jobs. */
export async function resolveAddress(api: ApiClient, id: string, job: string | undefined): Promise<JobAddress> {
  if (isJobId(id)) {
    if (job !== undefined) throw new InputError(`${id} is a job already, so leave out --job.`)
    return { applicationId: (await api.findJob(id)).applicationId, jobId: id }
  }
  if (job === undefined || isJobId(job)) return { applicationId: id, jobId: job }
  const jobs = await api.jobs({ applicationId: id, limit: SEARCHED_JOBS })
  const found = pick(
    jobs.filter(({ name }) => name === job),
    `${id} is running several jobs called "${job}".`,
  )
  if (found) return { applicationId: id, jobId: found.id }
  throw new InputError(`${id} has no job called "${job}".${jobs.length > 0 ? ` It has:\n${choices(jobs)}` : ''}`)
}

/** For what only a job can do. An application stands for its one live job. */
export async function resolveJob(api: ApiClient, id: string, job: string | undefined): Promise<Required<JobAddress>> {
  const { applicationId, jobId } = await resolveAddress(api, id, job)
  if (jobId !== undefined) return { applicationId, jobId }
  const found = pick((await api.application(id)).jobs.toReversed(), `${id} is running several jobs.`)
  if (!found) throw new InputError(`${id} has no job.`)
  return { applicationId, jobId: found.id }
}
