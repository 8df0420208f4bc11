import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import type { Plan } from '../../core/graph/plan.js'
import { limits } from '../../core/protocol/limits.js'
import { errorResponses, json } from './content.js'
import { jobParams } from './request-schemas.js'
import { encodedBytes } from './text-pages.js'

const parts = z.array(z.object({}))
const IF_IT_FITS = 'Empty if the plan does not fit in a response.'

const planSchema = z
  .object({
    name: z.string(),
    runtimeMode: z.enum(['STREAMING', 'BATCH']),
    parallelism: z.int(),
    maxParallelism: z.int(),
    slots: z.int(),
    slotsPerTaskManager: z.int(),
    taskManagers: z.int(),
    streamGraph: z.object({ nodes: parts, edges: parts }),
    jobGraph: z.object({ vertices: parts, edges: parts }),
    executionGraph: z.object({ subtasks: parts.describe(IF_IT_FITS) }),
    placement: z.object({ slots: parts.describe(IF_IT_FITS) }),
  })
  .openapi('Plan', { description: 'What `millrace plan --json` prints.' })

const excerptSchema = z.object({
  location: z.string().describe("A failure's `location`."),
  file: z.string(),
  line: z.int(),
  column: z.int(),
  firstLine: z.int().describe('The number of the first of `lines`. Lines and columns count from 1.'),
  lines: z.array(z.string()),
})

const getPlan = createRoute({
  method: 'get',
  path: '/applications/{id}/jobs/{jobId}/plan',
  operationId: 'getPlan',
  summary: "Get a job's four graphs, at its present parallelism",
  request: { params: jobParams },
  responses: { 200: json(planSchema, 'The plan.'), ...errorResponses },
})

const getExcerpts = createRoute({
  method: 'get',
  path: '/applications/{id}/jobs/{jobId}/excerpts',
  operationId: 'getSourceExcerpts',
  summary: "Get the job's own source lines around each of its failures",
  request: { params: jobParams },
  responses: {
    200: json(z.object({ items: z.array(excerptSchema) }), 'Those that its bundle has the text of.'),
    ...errorResponses,
  },
})

function withinLimit(plan: Plan): Plan {
  if (encodedBytes(plan) <= limits.pageBytes) return plan
  return { ...plan, executionGraph: { subtasks: [] }, placement: { slots: [] } }
}

export function addPlanRoutes(api: OpenAPIHono, control: Control<'jobs'>): void {
  api.openapi(getPlan, async (context) => {
    const { id: applicationId, jobId } = context.req.valid('param')
    return context.json(withinLimit(await control.jobs.plan({ applicationId, jobId })), 200)
  })

  api.openapi(getExcerpts, async (context) => {
    const { id: applicationId, jobId } = context.req.valid('param')
    return context.json({ items: await control.jobs.sourceExcerpts({ applicationId, jobId }) }, 200)
  })
}
