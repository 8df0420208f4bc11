import { createRoute, type OpenAPIHono } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { checkGraphSize } from '../../core/graph/graph-size.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import { errorResponses, json } from './content.js'
import { noParameters } from './no-parameters.js'
import {
  applicationParams,
  idempotencyHeaders,
  sessionParams,
  sessionSchema,
  submissionSchema,
} from './request-schemas.js'
import { applicationReceiptSchema, applicationSummarySchema, receiptSchema } from './response-schemas.js'

const REPEATED = 'The same request had been made with this idempotency key.'

const start = createRoute({
  method: 'post',
  path: '/sessions',
  operationId: 'startSession',
  summary: 'Start a session',
  request: {
    headers: idempotencyHeaders,
    body: { ...json(sessionSchema, "The settings size its TaskManagers, and are its jobs' defaults."), required: true },
  },
  responses: {
    200: json(applicationReceiptSchema, REPEATED),
    201: json(applicationReceiptSchema, 'Started.'),
    ...errorResponses,
  },
})

const current = createRoute({
  method: 'get',
  path: '/sessions/current',
  operationId: 'getCurrentSession',
  summary: 'Get the newest session that takes jobs',
  responses: { 200: json(applicationSummarySchema, 'The session.'), ...errorResponses },
})

const submit = createRoute({
  method: 'post',
  path: '/sessions/{id}/jobs',
  operationId: 'submitToSession',
  summary: 'Submit a job to a session',
  request: {
    params: sessionParams,
    headers: idempotencyHeaders,
    body: { ...json(submissionSchema, 'The bundle must be stored first.'), required: true },
  },
  responses: { 200: json(receiptSchema, REPEATED), 201: json(receiptSchema, 'Submitted.'), ...errorResponses },
})

const stop = createRoute({
  method: 'post',
  path: '/sessions/{id}/stop',
  operationId: 'stopSession',
  summary: "Cancel a session's jobs and end it",
  middleware: noParameters('To stop one job with a savepoint, POST to /applications/{id}/stop?jobId={jobId}.'),
  request: { params: applicationParams },
  responses: { 202: json(applicationSummarySchema, 'The stop is durable.'), ...errorResponses },
})

export function addSessionRoutes(api: OpenAPIHono, control: Control<'applications' | 'submissions'>): void {
  api.openapi(start, async (context) => {
    const idempotencyKey = context.req.valid('header')['idempotency-key']
    const receipt = await control.submissions.startSession({ ...context.req.valid('json'), idempotencyKey })
    return receipt.created ? context.json(receipt, 201) : context.json(receipt, 200)
  })

  api.openapi(current, async (context) => context.json(await control.applications.currentSession(), 200))

  api.openapi(submit, async (context) => {
    const { id } = context.req.valid('param')
    const submission = context.req.valid('json')
    checkGraphSize(submission.graph, parseJobSettings(submission.program.settings))
    const idempotencyKey = context.req.valid('header')['idempotency-key']
    const receipt = await control.submissions.submitToSession(id === 'current' ? undefined : id, {
      ...submission,
      idempotencyKey,
    })
    return receipt.created ? context.json(receipt, 201) : context.json(receipt, 200)
  })

  api.openapi(stop, async (context) =>
    context.json(await control.applications.stopSession(context.req.valid('param').id), 202),
  )
}
