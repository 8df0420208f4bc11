import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import type { ControlPlane } from '../../core/protocol/requests.js'
import { errorResponses, json } from './content.js'
import { applicationParams } from './request-schemas.js'
import { applicationSummarySchema } from './response-schemas.js'

const reportSchema = z.strictObject({
  obstacle: z.string().optional().describe("Why the master's pod does not start."),
  failure: z.string().min(1).optional().describe('Why the cluster cannot be created. It fails the application.'),
})

const environment = createRoute({
  method: 'get',
  path: '/kubernetes/environment',
  operationId: 'getPodEnvironment',
  summary: 'Get the variables by which a pod finds this deployment',
  responses: { 200: json(z.record(z.string(), z.string()), 'Names and addresses, and no secret.'), ...errorResponses },
})

const report = createRoute({
  method: 'post',
  path: '/applications/{id}/kubernetes',
  operationId: 'reportCluster',
  summary: 'Say how the start of a Kubernetes cluster goes',
  request: { params: applicationParams, body: { ...json(reportSchema, 'Empty if all is well.'), required: true } },
  responses: { 200: json(applicationSummarySchema, 'The report is durable.'), ...errorResponses },
})

export function addKubernetesRoutes(api: OpenAPIHono, control: ControlPlane): void {
  api.openapi(environment, (context) => context.json(control.podEnvironment, 200))

  api.openapi(report, async (context) =>
    context.json(await control.reportCluster(context.req.valid('param').id, context.req.valid('json')), 200),
  )
}
