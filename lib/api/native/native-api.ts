import { createRoute, OpenAPIHono } from '@hono/zod-openapi'
import type { Context, MiddlewareHandler, Next } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { HTTPException } from 'hono/http-exception'
import type { ControlPlane } from '../../control/control-plane.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import { PLATFORM_NAMES } from '../../core/settings/platforms.js'
import { addApplicationRoutes } from './application-routes.js'
import { addBundleRoutes } from './bundle-routes.js'
import { json } from './content.js'
import { addDiagnosisRoutes } from './diagnosis-routes.js'
import { describeIssues, respondWithError } from './errors.js'
import { addJobRoutes } from './job-routes.js'
import { addOperationRoutes } from './operation-routes.js'
import { addOutputRoutes } from './output-routes.js'
import { addPlanRoutes } from './plan-routes.js'
import { addPlatformRoutes } from './platform-routes.js'
import { addQueueRoutes } from './queue-routes.js'
import { healthSchema } from './response-schemas.js'
import { addSessionRoutes } from './session-routes.js'
import { addUploadRoutes } from './upload-routes.js'

export const NATIVE_API_PATH = '/api/v1'

const TOKEN_SCHEMES = ['bearer', 'basic']

const health = createRoute({
  method: 'get',
  path: '/health',
  operationId: 'getHealth',
  summary: 'Ask whether the API answers',
  responses: { 200: json(healthSchema, 'It does.') },
})

function limitBody(maxSize: number, advice: string): MiddlewareHandler {
  return bodyLimit({
    maxSize,
    onError: (): never => {
      throw new HTTPException(413, { message: `The body is over the limit of ${mebibytes(maxSize)}.${advice}` })
    },
  })
}

/** Otherwise `curl -d '{"drain":true}'`, which sends a form, would have its body ignored. */
async function requireJson({ req }: Context, next: Next): Promise<void> {
  if (!/^application\/json\s*(;|$)/.test(req.header('content-type') ?? '') && (await req.text()) !== '') {
    throw new HTTPException(415, { message: 'Send the body as JSON, with Content-Type: application/json.' })
  }
  await next()
}

export function createNativeApi(control: ControlPlane): OpenAPIHono {
  const api = new OpenAPIHono({
    defaultHook: (result): void => {
      if (!result.success) throw describeIssues(result.error, result.target === 'json' ? 'body' : result.target)
    },
  })
  api.onError(respondWithError)
  api.put('*', limitBody(limits.uploadBytes, ' Compress it, and send it with Content-Encoding: gzip.'))
  api.post('*', limitBody(limits.jsonBytes, ''), requireJson)

  api.openapi(health, (context) => context.json({ status: 'ok' as const }, 200))
  addBundleRoutes(api, control)
  addUploadRoutes(api, control)
  addApplicationRoutes(api, control)
  addSessionRoutes(api, control)
  addJobRoutes(api, control)
  addPlanRoutes(api, control)
  addDiagnosisRoutes(api, control)
  addQueueRoutes(api, control)
  for (const platform of PLATFORM_NAMES) addPlatformRoutes(api, control, platform)
  addOutputRoutes(api, control)
  addOperationRoutes(api, control)
  for (const scheme of TOKEN_SCHEMES) {
    api.openAPIRegistry.registerComponent('securitySchemes', scheme, { type: 'http', scheme })
  }
  api.doc31('/openapi.json', {
    openapi: '3.1.0',
    info: { title: 'Millrace', version: '1', description: 'Submit stream jobs, follow them and operate them.' },
    servers: [{ url: NATIVE_API_PATH }],
    security: TOKEN_SCHEMES.map((scheme) => ({ [scheme]: [] })),
  })
  return api
}
