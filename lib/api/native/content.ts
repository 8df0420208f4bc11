import type { z } from '@hono/zod-openapi'
import { errorSchema } from './errors.js'

interface JsonContent<Schema> {
  description: string
  content: { 'application/json': { schema: Schema } }
}

/** Declares a JSON request body or response. */
export function json<Schema extends z.ZodType>(schema: Schema, description: string): JsonContent<Schema> {
  return { description, content: { 'application/json': { schema } } }
}

export const errorResponses = {
  '4XX': json(errorSchema, 'The request is refused.'),
  '5XX': json(errorSchema, 'A fault; the request may be repeated.'),
}
