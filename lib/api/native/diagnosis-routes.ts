import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import { gatherEvidence } from '../../control/applications/evidence.js'
import type { Control } from '../../control/control-plane.js'
import { diagnose } from '../../core/diagnosis/diagnose.js'
import { errorResponses, json } from './content.js'
import { applicationParams, jobQuery } from './request-schemas.js'

const diagnosisSchema = z
  .object({
    healthy: z.boolean().describe('No finding is a warning or an error.'),
    findings: z.array(
      z.object({
        code: z.string().describe('A fixed name, such as `backpressure`. Later releases may add more.'),
        severity: z.enum(['info', 'warning', 'error']),
        jobId: z.string().optional(),
        summary: z.string(),
        nextStep: z.string().optional(),
      }),
    ),
  })
  .openapi('Diagnosis')

const getDiagnosis = createRoute({
  method: 'get',
  path: '/applications/{id}/diagnosis',
  operationId: 'getDiagnosis',
  summary: 'Ask what is wrong with an application, or with the one job that jobId names, and what to do',
  request: { params: applicationParams, query: jobQuery },
  responses: { 200: json(diagnosisSchema, 'The findings, the gravest first.'), ...errorResponses },
})

export function addDiagnosisRoutes(api: OpenAPIHono, control: Control<'applications' | 'jobs'>): void {
  api.openapi(getDiagnosis, async (context) => {
    const address = { applicationId: context.req.valid('param').id, jobId: context.req.valid('query').jobId }
    return context.json(diagnose(await gatherEvidence(control, address)), 200)
  })
}
