import { gunzipSync } from 'node:zlib'
import { createRoute, type OpenAPIHono } from '@hono/zod-openapi'
import { HTTPException } from 'hono/http-exception'
import type { Control } from '../../control/control-plane.js'
import { NotFoundError } from '../../control/errors.js'
import { checkBundleFormat } from '../../core/bundle/format.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import { errorResponses, json } from './content.js'
import { bundleParams } from './request-schemas.js'
import { bundleSchema } from './response-schemas.js'

const getBundle = createRoute({
  method: 'get',
  path: '/bundles/{hash}',
  operationId: 'getBundle',
  summary: 'Ask whether a bundle is stored',
  request: { params: bundleParams },
  responses: { 200: json(bundleSchema, 'It is stored, and its retention starts again.'), ...errorResponses },
})

const putBundle = createRoute({
  method: 'put',
  path: '/bundles/{hash}',
  operationId: 'putBundle',
  summary: 'Store a bundle under its hash',
  request: {
    params: bundleParams,
    body: {
      description:
        `At most ${mebibytes(limits.uploadBytes)} as sent. With \`Content-Encoding: gzip\` it may expand to ` +
        `${mebibytes(limits.bundleBytes)}.`,
      content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } },
    },
  },
  responses: { 200: json(bundleSchema, 'Stored.'), ...errorResponses },
})

function decompress(body: Uint8Array, encoding: string): Uint8Array {
  if (encoding === 'identity') return body
  if (encoding !== 'gzip') throw new HTTPException(415, { message: `Content-Encoding must be gzip, not ${encoding}.` })
  try {
    return gunzipSync(body, { maxOutputLength: limits.bundleBytes })
  } catch (error) {
    if (!(error instanceof RangeError)) throw new InputError(`The body is not valid gzip: ${(error as Error).message}.`)
    throw new HTTPException(413, { message: `The bundle expands to more than ${mebibytes(limits.bundleBytes)}.` })
  }
}

export function addBundleRoutes(api: OpenAPIHono, control: Control<'bundles'>): void {
  api.openapi(getBundle, async (context) => {
    const { hash } = context.req.valid('param')
    if (!(await control.bundles.has(hash))) throw new NotFoundError(`There is no bundle ${hash}.`)
    return context.json({ hash }, 200)
  })

  api.openapi(putBundle, async (context) => {
    const { hash } = context.req.valid('param')
    const encoding = context.req.header('content-encoding')?.toLowerCase() ?? 'identity'
    const bundle = decompress(new Uint8Array(await context.req.arrayBuffer()), encoding)
    checkBundleFormat(bundle)
    await control.bundles.store(hash, bundle)
    return context.json({ hash }, 200)
  })
}
