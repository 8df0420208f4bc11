import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { checkGraphSize } from '../../core/graph/graph-size.js'
import { limits } from '../../core/protocol/limits.js'
import type { ApplicationView } from '../../core/protocol/views.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import { errorResponses, json } from './content.js'
import { noParameters } from './no-parameters.js'
import {
  applicationParams,
  driverSchema,
  idempotencyHeaders,
  listQuery,
  submissionCheckSchema,
  submissionSchema,
} from './request-schemas.js'
import {
  applicationPageSchema,
  applicationReceiptSchema,
  applicationSchema,
  applicationSummarySchema,
  receiptSchema,
  redriveSchema,
} from './response-schemas.js'
import { stateFatesSchema } from './state-schemas.js'
import { encodedBytes } from './text-pages.js'

const submit = createRoute({
  method: 'post',
  path: '/applications',
  operationId: 'submitApplication',
  summary: 'Submit a job',
  request: {
    headers: idempotencyHeaders,
    body: { ...json(submissionSchema, 'The bundle must be stored first.'), required: true },
  },
  responses: {
    200: json(receiptSchema, 'The same submission had been made with this idempotency key.'),
    201: json(receiptSchema, 'Submitted.'),
    ...errorResponses,
  },
})

const check = createRoute({
  method: 'post',
  path: '/applications/check',
  operationId: 'checkSubmission',
  summary: 'Ask whether a job would be accepted, without submitting it',
  request: { body: { ...json(submissionCheckSchema, 'Its bundle need not be stored.'), required: true } },
  responses: {
    200: json(z.object({ acceptable: z.literal(true), stateFates: stateFatesSchema }), 'It would.'),
    ...errorResponses,
  },
})

const submitDriver = createRoute({
  method: 'post',
  path: '/drivers',
  operationId: 'submitDriver',
  summary: 'Submit a program whose driver runs in a container',
  request: {
    headers: idempotencyHeaders,
    body: { ...json(driverSchema, 'The bundle must be stored first.'), required: true },
  },
  responses: {
    200: json(applicationReceiptSchema, 'The same submission had been made with this idempotency key.'),
    201: json(applicationReceiptSchema, 'Submitted.'),
    ...errorResponses,
  },
})

const list = createRoute({
  method: 'get',
  path: '/applications',
  operationId: 'listApplications',
  summary: 'List applications, newest first',
  request: { query: listQuery },
  responses: { 200: json(applicationPageSchema, 'One page.'), ...errorResponses },
})

const get = createRoute({
  method: 'get',
  path: '/applications/{id}',
  operationId: 'getApplication',
  summary: 'Get an application with its jobs, containers and checkpoints',
  request: { params: applicationParams },
  responses: { 200: json(applicationSchema, 'The application.'), ...errorResponses },
})

const cancel = createRoute({
  method: 'post',
  path: '/applications/{id}/cancel',
  operationId: 'cancelApplication',
  summary: 'Cancel an application',
  middleware: noParameters('To cancel one job, POST to /applications/{id}/jobs/{jobId}/cancel.'),
  request: { params: applicationParams },
  responses: {
    202: json(applicationSummarySchema, 'The cancel is durable. An outcome that was already decided stays.'),
    ...errorResponses,
  },
})

const redrive = createRoute({
  method: 'post',
  path: '/applications/{id}/redrive',
  operationId: 'redriveApplication',
  summary: "Queue an application's dead letters again",
  request: { params: applicationParams },
  responses: { 200: json(redriveSchema, 'How many were queued.'), ...errorResponses },
})

/** The metrics of single tasks and workers are the only part that grows with parallelism. */
function withinLimit(application: ApplicationView): ApplicationView {
  if (encodedBytes(application) <= limits.pageBytes) return application
  return { ...application, jobs: application.jobs.map((job) => ({ ...job, tasks: [], rooms: undefined })) }
}

export function addApplicationRoutes(api: OpenAPIHono, control: Control<'applications' | 'submissions'>): void {
  api.openapi(submit, async (context) => {
    const { program, graph, user } = context.req.valid('json')
    checkGraphSize(graph, parseJobSettings(program.settings))
    const idempotencyKey = context.req.valid('header')['idempotency-key']
    const receipt = await control.submissions.submit({ program, graph, user, idempotencyKey })
    context.header('Location', `${context.req.path}/${receipt.applicationId}`)
    return receipt.created ? context.json(receipt, 201) : context.json(receipt, 200)
  })

  api.openapi(check, async (context) => {
    const submission = context.req.valid('json')
    checkGraphSize(submission.graph, parseJobSettings(submission.program.settings))
    return context.json({ acceptable: true as const, stateFates: await control.submissions.check(submission) }, 200)
  })

  api.openapi(submitDriver, async (context) => {
    const idempotencyKey = context.req.valid('header')['idempotency-key']
    const receipt = await control.submissions.submitDriver({ ...context.req.valid('json'), idempotencyKey })
    return receipt.created ? context.json(receipt, 201) : context.json(receipt, 200)
  })

  api.openapi(list, async (context) => {
    const { live, state: states, kind: kinds, type: types, tag: tags, ...query } = context.req.valid('query')
    return context.json(
      await control.applications.list({ ...query, states, kinds, types, tags, live: live === 'true' }),
      200,
    )
  })

  api.openapi(get, async (context) =>
    context.json(withinLimit(await control.applications.view(context.req.valid('param').id)), 200),
  )

  api.openapi(cancel, async (context) =>
    context.json(await control.applications.cancel(context.req.valid('param').id), 202),
  )

  api.openapi(redrive, async (context) =>
    context.json({ redriven: await control.applications.redrive(context.req.valid('param').id) }, 200),
  )
}
