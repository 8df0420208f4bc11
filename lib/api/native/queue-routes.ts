import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { errorResponses, json } from './content.js'
import { applicationParams, priorityChangeSchema, queueChangeSchema } from './request-schemas.js'
import { applicationSummarySchema, resources } from './response-schemas.js'

const queueSchema = z
  .object({
    name: z.string(),
    path: z.string(),
    capacity: z.number().describe('A percentage of the parent.'),
    maximumCapacity: z.number(),
    guaranteed: resources,
    maximum: resources,
    used: resources,
    pending: resources,
    masters: resources,
    masterLimitMb: z.int().optional(),
    maximumApplications: z.int(),
    activeApplications: z.int(),
    pendingApplications: z.int(),
    children: z.array(z.object({}).describe('A Queue.')),
  })
  .openapi('Queue')

const clusterSchema = z.object({
  startedAtMs: z.int(),
  minimumAllocation: resources,
  maximumAllocation: resources,
  root: queueSchema,
})

const changed = { 200: json(applicationSummarySchema, 'The change is durable.'), ...errorResponses }

const queues = createRoute({
  method: 'get',
  path: '/queues',
  operationId: 'getQueues',
  summary: 'Get the tree of queues, with their limits and use',
  responses: { 200: json(clusterSchema, 'The cluster.'), ...errorResponses },
})

const move = createRoute({
  method: 'post',
  path: '/applications/{id}/queue',
  operationId: 'moveApplication',
  summary: 'Move an application to another queue',
  request: { params: applicationParams, body: { ...json(queueChangeSchema, 'The new queue.'), required: true } },
  responses: changed,
})

const prioritise = createRoute({
  method: 'post',
  path: '/applications/{id}/priority',
  operationId: 'setPriority',
  summary: "Change an application's priority",
  request: { params: applicationParams, body: { ...json(priorityChangeSchema, 'Higher goes first.'), required: true } },
  responses: changed,
})

export function addQueueRoutes(api: OpenAPIHono, control: Control<'queues'>): void {
  api.openapi(queues, async (context) => context.json(await control.queues.view(), 200))

  api.openapi(move, async (context) =>
    context.json(await control.queues.move(context.req.valid('param').id, context.req.valid('json').queue), 200),
  )

  api.openapi(prioritise, async (context) =>
    context.json(
      await control.queues.setPriority(context.req.valid('param').id, context.req.valid('json').priority),
      200,
    ),
  )
}
