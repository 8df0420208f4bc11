import { createHash } from 'node:crypto'
import { createRoute, type OpenAPIHono } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import type { OperationRequest } from '../../core/protocol/requests.js'
import type { OperationView } from '../../core/protocol/views.js'
import { errorResponses, json } from './content.js'
import {
  applicationParams,
  idempotencyHeaders,
  jobQuery,
  operationParams,
  rescaleSchema,
  stopSchema,
} from './request-schemas.js'
import { operationSchema } from './response-schemas.js'

// Strict, or `stop?drain=true` would end the job without draining it.
const request = { params: applicationParams, query: jobQuery.strict(), headers: idempotencyHeaders }
const responses = { 202: json(operationSchema, 'Started. Get the operation until it has ended.'), ...errorResponses }

const savepoint = createRoute({
  method: 'post',
  path: '/applications/{id}/savepoint',
  operationId: 'takeSavepoint',
  summary: 'Take a savepoint, and let the job run on',
  request,
  responses,
})

const stop = createRoute({
  method: 'post',
  path: '/applications/{id}/stop',
  operationId: 'stopJob',
  summary: 'Take a savepoint and end the job',
  request: { ...request, body: json(stopSchema, 'How to stop.') },
  responses,
})

const rescale = createRoute({
  method: 'post',
  path: '/applications/{id}/rescale',
  operationId: 'rescaleJob',
  summary: "Change a running job's parallelism",
  request: { ...request, body: { ...json(rescaleSchema, 'The new parallelism.'), required: true } },
  responses,
})

const getOperation = createRoute({
  method: 'get',
  path: '/applications/{id}/operations/{operationId}',
  operationId: 'getOperation',
  summary: 'Get a savepoint, stop or rescale',
  request: { params: operationParams, query: jobQuery },
  responses: { 200: json(operationSchema, 'The operation.'), ...errorResponses },
})

interface OperationCall {
  param(name: 'id'): string
  query(name: 'jobId'): string | undefined
  header(name: 'idempotency-key'): string | undefined
}

export function addOperationRoutes(api: OpenAPIHono, control: Control<'operations'>): void {
  const start = (call: OperationCall, operation: OperationRequest): Promise<OperationView> => {
    const key = call.header('idempotency-key')
    const id = key === undefined ? undefined : createHash('sha256').update(key).digest('hex').slice(0, 32)
    return control.operations.start(
      { applicationId: call.param('id'), jobId: call.query('jobId') },
      { ...operation, id },
    )
  }

  api.openapi(savepoint, async (context) => context.json(await start(context.req, { kind: 'savepoint' }), 202))

  api.openapi(stop, async (context) => {
    const { drain = false } = context.req.valid('json')
    return context.json(await start(context.req, { kind: 'stop', drain }), 202)
  })

  api.openapi(rescale, async (context) => {
    const { parallelism } = context.req.valid('json')
    return context.json(await start(context.req, { kind: 'rescale', parallelism }), 202)
  })

  api.openapi(getOperation, async (context) => {
    const { id, operationId } = context.req.valid('param')
    return context.json(await control.operations.view(id, operationId, context.req.valid('query').jobId), 200)
  })
}
