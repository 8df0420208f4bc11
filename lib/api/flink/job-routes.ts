import type { Context, Hono } from 'hono'
import { HTTPException } from 'hono/http-exception'
import { z } from 'zod'
import type { Control } from '../../control/control-plane.js'
import { ConflictError, NotFoundError } from '../../control/errors.js'
import type { Plan } from '../../core/graph/plan.js'
import { InputError } from '../../core/protocol/failure.js'
import type { JobAddress, OperationRequest } from '../../core/protocol/requests.js'
import type { JobSummary, JobView } from '../../core/protocol/views.js'
import { gather, linkToNext, readJson, wholeNumber } from '../compatible-requests.js'
import { failureCause } from './failure-cause.js'
import { checkpointsInfo, exceptionsInfo } from './history-info.js'
import { jobDetails, jobOverview, planInfo, vertexDetails, vertexIdOf } from './job-info.js'

const savepointSchema = z.object({ 'cancel-job': z.boolean().optional(), triggerId: z.string().optional() })
const stopSchema = z.object({ drain: z.boolean().default(false), triggerId: z.string().optional() })

function hexId({ req }: Context, name: string): string {
  const id = req.param(name) ?? ''
  if (/^[0-9a-f]{32}$/i.test(id)) return id.toLowerCase()
  throw new InputError(`A ${name} id is 32 hex digits, not "${id}".`)
}

/** Flink's clients do not page, so unless one asks to, it also gets the live jobs that are older than the page. */
export async function listJobs(context: Context, control: Control<'jobs'>): Promise<JobSummary[]> {
  const limit = wholeNumber('limit', context.req.query('limit'), 1)
  const after = context.req.query('after')
  const page = await gather((query) => control.jobs.list(query), limit, after)
  linkToNext(context, page)
  if (page.next === undefined || limit !== undefined || after !== undefined) return page.items
  const older = await gather((query) => control.jobs.list({ ...query, live: true }), undefined, page.next)
  return [...page.items, ...older.items]
}

export function addJobRoutes(api: Hono, control: Control<'jobs'>): void {
  const jobOf = async (context: Context): Promise<JobView> =>
    control.jobs.view(await control.jobs.find(hexId(context, 'job')))
  const plannedJobOf = async (context: Context): Promise<[JobView, Plan]> => {
    const address = await control.jobs.find(hexId(context, 'job'))
    return Promise.all([control.jobs.view(address), control.jobs.plan(address)])
  }

  api.get('/jobs', async (context) =>
    context.json({ jobs: (await listJobs(context, control)).map(({ id, state }) => ({ id, status: state })) }),
  )
  api.post('/jobs', () => {
    throw new InputError('A Java job graph cannot run here. Upload a bundle to /jars/upload, or use "millrace run".')
  })
  api.get('/jobs/overview', async (context) =>
    context.json({ jobs: (await listJobs(context, control)).map(jobOverview) }),
  )
  api.get('/jobs/:job', async (context) => context.json(jobDetails(...(await plannedJobOf(context)))))
  api.get('/jobs/:job/status', async (context) => context.json({ status: (await jobOf(context)).state }))
  api.get('/jobs/:job/plan', async (context) => context.json({ plan: planInfo(...(await plannedJobOf(context))) }))
  api.get('/jobs/:job/checkpoints', async (context) => context.json(checkpointsInfo(await jobOf(context))))

  api.get('/jobs/:job/exceptions', async (context) => {
    const limit = wholeNumber('maxExceptions', context.req.query('maxExceptions'))
    return context.json(exceptionsInfo(await jobOf(context), limit))
  })

  api.get('/jobs/:job/vertices/:vertex', async (context) => {
    const wanted = hexId(context, 'vertex')
    const [job, plan] = await plannedJobOf(context)
    const vertex = plan.jobGraph.vertices.find(({ id }) => vertexIdOf(id) === wanted)
    if (!vertex) throw new NotFoundError(`Job ${job.id} has no vertex ${wanted}.`)
    return context.json(vertexDetails(job, vertex))
  })
}

export function addOperationRoutes(api: Hono, control: Control<'jobs' | 'operations'>): void {
  const addressOf = (context: Context): Promise<Required<JobAddress>> => control.jobs.find(hexId(context, 'job'))
  const start = async (context: Context, request: OperationRequest): Promise<Response> => {
    const { id } = await control.operations.start(await addressOf(context), request)
    return context.json({ 'request-id': id }, 202)
  }

  api.patch('/jobs/:job', async (context) => {
    const mode = context.req.query('mode')?.toLowerCase() ?? 'cancel'
    if (mode === 'stop') throw new HTTPException(308, { message: 'To stop a job, POST to /jobs/:jobid/stop.' })
    if (mode !== 'cancel') throw new InputError(`mode must be cancel, not "${mode}".`)
    const { id, state } = await control.jobs.cancel(await addressOf(context))
    if (state === 'FINISHED' || state === 'FAILED') throw new ConflictError(`Job ${id} has already ended as ${state}.`)
    return context.json({}, 202)
  })

  api.post('/jobs/:job/savepoints', async (context) => {
    const { 'cancel-job': endsJob, triggerId: id } = await readJson(context, savepointSchema)
    return start(context, endsJob ? { kind: 'stop', drain: false, id } : { kind: 'savepoint', id })
  })

  api.post('/jobs/:job/stop', async (context) => {
    const { drain, triggerId: id } = await readJson(context, stopSchema)
    return start(context, { kind: 'stop', drain, id })
  })

  api.get('/jobs/:job/savepoints/:trigger', async (context) => {
    const { applicationId, jobId } = await addressOf(context)
    const { state, location, failure } = await control.operations.view(applicationId, hexId(context, 'trigger'), jobId)
    if (state === 'IN_PROGRESS') return context.json({ status: { id: state }, operation: null })
    const operation = state === 'FAILED' ? { 'failure-cause': failureCause(failure ?? 'It failed.') } : { location }
    return context.json({ status: { id: 'COMPLETED' }, operation })
  })
}
