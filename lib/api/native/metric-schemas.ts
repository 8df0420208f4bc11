import { z } from '@hono/zod-openapi'

export const recentLoadSchema = z
  .object({
    spanMs: z.number(),
    busyMs: z.number(),
    backpressuredMs: z.number(),
    records: z.int(),
    lateRecords: z.int(),
    waitingOn: z.string().optional().describe('Its own operator whose calls it mostly waited for.'),
  })
  .describe('What the task did in the last 15 s or so.')

export const watermarkHolderSchema = z
  .object({
    split: z.string().optional(),
    state: z.enum(['reading', 'queued', 'idle']),
    silentMs: z.number(),
    leadingMs: z.number().optional().describe('The watermark of the input that is furthest ahead.'),
    idleAfterMs: z.number().optional(),
    advanceAfterMs: z.number().optional(),
  })
  .describe('From an operator that makes watermarks: the input that is furthest behind.')

export const pendingWorkSchema = z
  .object({
    kind: z.enum(['windows', 'timers']),
    count: z.int(),
    earliestMs: z.number(),
    more: z.literal(true).optional().describe('The count stopped short.'),
  })
  .describe('What waits for the watermark.')

export const passedOverSchema = z
  .object({
    reason: z.string().describe('Why, and how to read it after all.'),
    unit: z.string().describe('What is counted, such as `file` or `message`.'),
    count: z.int(),
    examples: z.array(z.string()).describe('The first few.'),
  })
  .describe('Input that a source did not turn into records, for one reason.')
