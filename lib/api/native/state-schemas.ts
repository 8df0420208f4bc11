import { z } from '@hono/zod-openapi'
import { isKeyType } from '../../core/graph/key-types.js'
import type { StateDescription } from '../../core/graph/state-description.js'
import type { StateFate } from '../../core/graph/state-fit.js'
import { limits } from '../../core/protocol/limits.js'

const text = z.string().max(limits.textLength)

export const markSchema = z.string().max(64)

export const stateDescriptionSchema = z
  .strictObject({
    aggregate: text.optional(),
    windows: text.optional(),
    inputs: z.array(text).max(limits.textLength).optional(),
    keyTypes: z.array(text.refine(isKeyType, 'must be a type such as [string, number]')).max(limits.edges).optional(),
    version: z.int().min(1).optional(),
    place: text,
    generated: z.boolean(),
    marks: z.strictObject({
      own: markSchema,
      key: markSchema,
      before: markSchema,
      branch: markSchema,
      after: markSchema,
      sinks: markSchema,
    }),
  })
  .openapi('StateDescription') satisfies z.ZodType<StateDescription>

export const stateFatesSchema = z
  .array(
    z
      .object({
        fate: z.enum(['kept', 'new', 'dropped']),
        uid: z.string(),
        name: z.string(),
        contents: z.string(),
        notes: z.array(z.string()).describe('What has changed, or why it is dropped.'),
      })
      .openapi('StateFate') satisfies z.ZodType<StateFate>,
  )
  .optional()
  .describe('For a job that starts from stored state: what becomes of each part of it.')
