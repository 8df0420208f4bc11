import { type ZodType, z } from 'zod'
import { isApplicationId } from '../../core/lifecycle/attempt.js'
import { InputError } from '../../core/protocol/failure.js'
import type { CommandSubmission } from '../../core/protocol/requests.js'

// Hadoop's JSON comes from an XML binding: any value may be quoted, and a list of one may be the bare item.
const text = z.union([z.string(), z.number(), z.boolean()]).transform(String)
export const integer = z.preprocess(
  (value) => (typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value),
  z.int(),
)
const flag = z.union([z.boolean(), z.stringbool()])

function listOf<Item>(item: ZodType<Item>): ZodType<Item[]> {
  return z.preprocess((value) => [value].flat(), z.array(item)).default([])
}

function entriesOf<Value>(key: ZodType<string>, value: ZodType<Value>): ZodType<{ key: string; value: Value }[]> {
  return z
    .object({ entry: listOf(z.object({ key, value })) })
    .transform(({ entry }) => entry)
    .default([])
}

const variable = z.string().regex(/^[^=\0]+$/, 'A variable needs a name, with no = in it')

const localResource = z.object({
  resource: z.string(),
  type: z.enum(['FILE', 'ARCHIVE']),
  timestamp: integer,
})

export const submissionSchema = z.object({
  'application-id': z.string(),
  'application-name': text.optional(),
  'application-type': text.optional(),
  'application-tags': z.object({ tag: listOf(text) }).optional(),
  queue: text.optional(),
  priority: integer.optional(),
  resource: z.object({ memory: integer.default(0), vCores: integer.default(1) }).prefault({}),
  'max-app-attempts': integer.optional(),
  'attempt-failures-validity-interval': integer.optional(),
  'keep-containers-across-application-attempts': flag.optional(),
  'unmanaged-AM': flag.refine((isUnmanaged) => !isUnmanaged, 'Unmanaged masters are not supported').optional(),
  'am-container-spec': z.object({
    commands: z.object({ command: listOf(z.string()) }),
    environment: entriesOf(variable, text.default('')),
    'local-resources': entriesOf(z.string(), localResource),
  }),
})

export function checkApplicationId(id: string): string {
  if (isApplicationId(id)) return id
  throw new InputError(`Invalid ApplicationId "${id}". An id looks like application_1767225600000_0001.`)
}

export function commandOf(body: z.infer<typeof submissionSchema>, user: string): CommandSubmission {
  const { commands, environment, 'local-resources': resources } = body['am-container-spec']
  return {
    applicationId: checkApplicationId(body['application-id']),
    name: body['application-name'] || undefined,
    type: body['application-type'] || undefined,
    user,
    tags: body['application-tags']?.tag,
    queue: body.queue || undefined,
    priority: body.priority,
    resources: { memoryMb: body.resource.memory, vcores: body.resource.vCores },
    maxAttempts: body['max-app-attempts'],
    failuresValidityIntervalMs: body['attempt-failures-validity-interval'],
    keepContainers: body['keep-containers-across-application-attempts'],
    commands: commands.command,
    environment: Object.fromEntries(environment.map(({ key, value }) => [key, value])),
    localResources: resources.map(({ key, value }) => ({
      name: key,
      type: value.type,
      source: value.resource,
      timestampMs: value.timestamp,
    })),
  }
}
