import { z } from '@hono/zod-openapi'
import type { StreamGraph } from '../../core/graph/stream-graph.js'
import { limits } from '../../core/protocol/limits.js'
import { PARALLELISM_LIMIT } from '../../core/settings/job-settings.js'
import { applicationKind, applicationState } from './response-schemas.js'
import { markSchema, stateDescriptionSchema } from './state-schemas.js'

const name = z.string().min(1).max(limits.nameLength)
const text = z.string().max(limits.textLength)
const parallelism = z.int().min(1).max(PARALLELISM_LIMIT)
const nodeId = z.int().min(0).lt(limits.operators)
const hex = (digits: number): z.ZodString =>
  z.string().regex(new RegExp(`^[0-9a-f]{${digits}}$`), `must be ${digits} lower-case hex digits`)

// Objects are strict: a field that was dropped in silence would make the graph differ from the one a worker builds.
const streamGraphSchema = z
  .strictObject({
    version: z.literal([1, 2], 'this release reads graphs of versions 1 and 2'),
    name,
    builderMark: markSchema.optional(),
    parallelism: parallelism.optional(),
    maxParallelism: parallelism.optional(),
    chaining: z.boolean(),
    nodes: z
      .array(
        z.strictObject({
          id: nodeId,
          uid: name,
          name,
          kind: z.enum(['source', 'operator', 'sink']),
          parallelism: parallelism.optional(),
          slotSharingGroup: name.optional(),
          chaining: z.enum(['always', 'head', 'never']),
          bounded: z.boolean().optional(),
          state: z.array(text).max(limits.statesPerOperator),
          description: stateDescriptionSchema.optional(),
        }),
      )
      .max(limits.operators),
    edges: z
      .array(
        z.strictObject({
          from: nodeId,
          to: nodeId,
          input: z.literal([0, 1]),
          partitioning: z.enum(['forward', 'hash', 'rebalance', 'rescale', 'broadcast', 'global']).optional(),
          sideOutput: name.optional(),
        }),
      )
      .max(limits.edges),
  })
  .openapi('StreamGraph', {
    description: 'The `streamGraph` of `millrace plan --json`.',
  }) satisfies z.ZodType<StreamGraph>

const settings = z
  .record(name, text)
  .refine((all) => Object.keys(all).length <= limits.settings, `at most ${limits.settings} are allowed`)
  .default({})

const program = z.strictObject({
  bundleHash: hex(64),
  exportName: name.default('default'),
  args: z.array(text).max(limits.arguments).default([]),
  settings,
  workingDirectory: text.min(1).describe("Where the job's relative paths start from."),
})

const user = name.optional().describe('Whose it is, for lists. It grants nothing.')

export const submissionSchema = z.strictObject({ program, graph: streamGraphSchema, user }).openapi('Submission')

export const sessionSchema = z.strictObject({ settings, user })

export const driverSchema = z.strictObject({ program, user })

export const queueChangeSchema = z.strictObject({ queue: name })

export const priorityChangeSchema = z.strictObject({ priority: z.int().min(0) })

export const stopSchema = z.strictObject({
  drain: z.boolean().optional().describe('End the input first, which fires every window and event-time timer.'),
})

export const rescaleSchema = z.strictObject({ parallelism })

export const bundleParams = z.object({ hash: hex(64).describe('SHA-256 of the uncompressed bundle.') })

export const applicationParams = z.object({
  id: z.string().regex(/^application_\d{1,20}_\d{1,20}$/, 'must look like application_1700000000000_0001'),
})

export const sessionParams = z.object({
  id: z
    .string()
    .regex(/^(current|application_\d{1,20}_\d{1,20})$/, 'must be an application id, or "current"')
    .describe('`current` is the one that `yarn.application.id` names, or else the newest.'),
})

export const jobIdParams = z.object({ jobId: hex(32) })

export const jobParams = applicationParams.extend(jobIdParams.shape)

export const submissionCheckSchema = z.strictObject({
  ...submissionSchema.shape,
  replaces: z
    .strictObject({ applicationId: applicationParams.shape.id, jobId: hex(32).optional() })
    .optional()
    .describe('A job whose state it would start from, once that job has been stopped.'),
})

export const operationParams = applicationParams.extend({ operationId: hex(32) })

export const idempotencyHeaders = z.object({
  'idempotency-key': z
    .string()
    .regex(/^[ -~]{1,256}$/, 'must be 1 to 256 printable ASCII characters')
    .optional()
    .describe('A request that is repeated with the same key takes effect once.'),
})

export const jobQuery = z.object({
  jobId: hex(32).optional().describe('May be left out while the application has one job.'),
})

const after = z.string().min(1).max(limits.textLength).optional().describe('`next` of the page before.')

export const resultsQuery = jobQuery.extend({
  after,
  encoding: z
    .enum(['json', 'values'])
    .default('json')
    .describe("With `values`, each text is base64 of the engine's own encoding, which keeps bigints, dates and maps."),
})

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(limits.listItems).default(50),
  live: z.enum(['true', 'false']).optional().describe('Only those that have not ended. Pages may then be short.'),
  after,
})

/** Values with commas between them, of which any will do. */
const anyOf = <Value extends string>(
  value: z.ZodType<Value, string>,
): z.ZodType<Value[] | undefined, string | undefined> =>
  text
    .transform((list) => list.split(','))
    .pipe(z.array(value))
    .optional()
    .describe('One or more, with commas between them.')

export const listQuery = pageQuery.extend({
  state: anyOf(applicationState),
  kind: anyOf(applicationKind),
  type: anyOf(name),
  tag: anyOf(name),
  user: name.optional(),
  queue: name.optional(),
  name: name.optional(),
})

export const tailQuery = z.object({
  cursor: z
    .string()
    .regex(/^\d{1,15}(-\d{1,15})?$/, 'must be the cursor of an earlier response')
    .default('0')
    .describe('`cursor` of the response before.'),
})

export const logQuery = tailQuery.extend({ jobId: hex(32).optional().describe("Only this job's entries.") })
