import { createRoute, type OpenAPIHono } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { limits } from '../../core/protocol/limits.js'
import type { JobView } from '../../core/protocol/views.js'
import { errorResponses, json } from './content.js'
import { applicationParams, jobIdParams, jobParams, pageQuery } from './request-schemas.js'
import { jobPageSchema, jobSchema, jobSummarySchema } from './response-schemas.js'
import { encodedBytes } from './text-pages.js'

const pageResponses = { 200: json(jobPageSchema, 'One page.'), ...errorResponses }
const jobResponses = { 200: json(jobSchema, 'The job.'), ...errorResponses }

const listAll = createRoute({
  method: 'get',
  path: '/jobs',
  operationId: 'listJobs',
  summary: 'List the live and the latest ended jobs of each application, newest first',
  request: { query: pageQuery },
  responses: pageResponses,
})

const find = createRoute({
  method: 'get',
  path: '/jobs/{jobId}',
  operationId: 'findJob',
  summary: 'Get a job by its id alone',
  request: { params: jobIdParams },
  responses: jobResponses,
})

const list = createRoute({
  method: 'get',
  path: '/applications/{id}/jobs',
  operationId: 'listApplicationJobs',
  summary: "List all of an application's jobs, newest first",
  request: { params: applicationParams, query: pageQuery },
  responses: pageResponses,
})

const get = createRoute({
  method: 'get',
  path: '/applications/{id}/jobs/{jobId}',
  operationId: 'getJob',
  summary: 'Get one job of an application',
  request: { params: jobParams },
  responses: jobResponses,
})

const cancel = createRoute({
  method: 'post',
  path: '/applications/{id}/jobs/{jobId}/cancel',
  operationId: 'cancelJob',
  summary: 'Cancel one job',
  request: { params: jobParams },
  responses: {
    202: json(jobSummarySchema, 'The cancel is durable. An outcome that was already decided stays.'),
    ...errorResponses,
  },
})

const withinLimit = (job: JobView): JobView =>
  encodedBytes(job) <= limits.pageBytes ? job : { ...job, tasks: [], rooms: undefined }

export function addJobRoutes(api: OpenAPIHono, control: Control<'jobs'>): void {
  api.openapi(listAll, async (context) => {
    const { live, ...query } = context.req.valid('query')
    return context.json(await control.jobs.list({ ...query, live: live === 'true' }), 200)
  })

  api.openapi(find, async (context) => {
    const address = await control.jobs.find(context.req.valid('param').jobId)
    return context.json(withinLimit(await control.jobs.view(address)), 200)
  })

  api.openapi(list, async (context) => {
    const { live, ...query } = context.req.valid('query')
    const { id: applicationId } = context.req.valid('param')
    return context.json(await control.jobs.list({ ...query, applicationId, live: live === 'true' }), 200)
  })

  api.openapi(get, async (context) => {
    const { id: applicationId, jobId } = context.req.valid('param')
    return context.json(withinLimit(await control.jobs.view({ applicationId, jobId })), 200)
  })

  api.openapi(cancel, async (context) => {
    const { id: applicationId, jobId } = context.req.valid('param')
    return context.json(await control.jobs.cancel({ applicationId, jobId }), 202)
  })
}
