import { createRoute, type OpenAPIHono, z } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { limits } from '../../core/protocol/limits.js'
import { errorResponses, json } from './content.js'
import { bundleParams } from './request-schemas.js'
import { bundleSchema } from './response-schemas.js'

const sha256 = z.string().regex(/^[0-9a-f]{64}$/, 'must be 64 lower-case hex digits')

const signedUpload = z
  .object({ url: z.string(), headers: z.record(z.string(), z.string()) })
  .describe('PUT the content to `url` within 15 minutes, with these headers and without the token.')
  .openapi('SignedUpload')

const storageSchema = z.object({
  sharedDisk: z.boolean().describe('Whether a path means the same file to the workers as to whoever submits.'),
  outputs: z.string().describe('A folder that every job may write to.'),
})

const inputFile = z.strictObject({
  name: z.string().max(1024).describe('Its path within the folder.'),
  bytes: z.int().min(0).max(limits.inputFileBytes),
  sha256,
})

const getStorage = createRoute({
  method: 'get',
  path: '/storage',
  operationId: 'getStorage',
  summary: "Ask where a job's files can be",
  responses: { 200: json(storageSchema, 'The answer.'), ...errorResponses },
})

const startBundleUpload = createRoute({
  method: 'post',
  path: '/bundles/{hash}/upload',
  operationId: 'startBundleUpload',
  summary: 'Get a URL that takes a bundle straight to the bucket',
  request: {
    params: bundleParams,
    body: { required: true, ...json(z.strictObject({ bytes: z.int().min(1).max(limits.bundleBytes) }), 'Its size.') },
  },
  responses: { 200: json(signedUpload, 'Upload it uncompressed, and then confirm it.'), ...errorResponses },
})

const confirmBundleUpload = createRoute({
  method: 'post',
  path: '/bundles/{hash}/confirm',
  operationId: 'confirmBundleUpload',
  summary: 'Check an uploaded bundle, and let jobs use it',
  request: { params: bundleParams },
  responses: { 200: json(bundleSchema, 'Stored.'), ...errorResponses },
})

const startInputUploads = createRoute({
  method: 'post',
  path: '/inputs/{folder}',
  operationId: 'startInputUploads',
  summary: "Get URLs that take a job's input files straight to the bucket",
  request: {
    params: z.object({ folder: sha256.describe('A hash of all that the folder will hold.') }),
    body: {
      required: true,
      ...json(z.strictObject({ files: z.array(inputFile).min(1).max(limits.listItems) }), 'Some or all of its files.'),
    },
  },
  responses: {
    200: json(z.object({ location: z.string(), uploads: z.array(signedUpload) }), 'An upload for each file, in order.'),
    ...errorResponses,
  },
})

export function addUploadRoutes(api: OpenAPIHono, control: Control<'uploads'>): void {
  api.openapi(getStorage, (context) => context.json(control.uploads.storage(), 200))

  api.openapi(startBundleUpload, async (context) => {
    const { hash } = context.req.valid('param')
    return context.json(await control.uploads.startBundle(hash, context.req.valid('json').bytes), 200)
  })

  api.openapi(confirmBundleUpload, async (context) => {
    const { hash } = context.req.valid('param')
    await control.uploads.finishBundle(hash)
    return context.json({ hash }, 200)
  })

  api.openapi(startInputUploads, async (context) => {
    const { folder } = context.req.valid('param')
    return context.json(await control.uploads.startInputs(folder, context.req.valid('json').files), 200)
  })
}
