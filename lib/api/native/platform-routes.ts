import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { type PlatformName, platforms } from '../../core/settings/platforms.js'
import { errorResponses, json } from './content.js'
import { applicationParams } from './request-schemas.js'
import { applicationSummarySchema } from './response-schemas.js'

const reportSchema = z.strictObject({
  obstacle: z.string().optional().describe('Why the JobManager does not start.'),
  failure: z.string().min(1).optional().describe('Why the cluster cannot be created. It fails the application.'),
})

/** What the submitter of a dedicated cluster calls. */
export function addPlatformRoutes(
  api: OpenAPIHono,
  control: Control<'dedicatedClusters'>,
  platform: PlatformName,
): void {
  const { title, instance, operationIds } = platforms[platform]
  const variables = createRoute({
    method: 'get',
    path: `/${platform}/environment`,
    operationId: operationIds.variables,
    summary: `Get the variables by which a ${instance} finds this deployment`,
    responses: {
      200: json(z.record(z.string(), z.string()), 'Names and addresses, and no secret.'),
      ...errorResponses,
    },
  })
  const report = createRoute({
    method: 'post',
    path: `/applications/{id}/${platform}`,
    operationId: operationIds.report,
    summary: `Say how the start of a ${title} cluster goes`,
    request: { params: applicationParams, body: { ...json(reportSchema, 'Empty if all is well.'), required: true } },
    responses: { 200: json(applicationSummarySchema, 'The report is durable.'), ...errorResponses },
  })

  api.openapi(variables, (context) => context.json(control.dedicatedClusters.variables, 200))

  api.openapi(report, async (context) =>
    context.json(
      await control.dedicatedClusters.report(platform, context.req.valid('param').id, context.req.valid('json')),
      200,
    ),
  )
}
