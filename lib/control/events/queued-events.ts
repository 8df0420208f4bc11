import * as z from 'zod/mini'
import { isApplicationId } from '../../core/lifecycle/attempt.js'
import type { Event, PlatformReason } from '../../core/lifecycle/messages.js'
import { FormatError, formats } from '../../core/protocol/stored-format.js'

/** The events that travel through the queue. A tick gets its leases when it arrives. */
export type QueuedEvent = { applicationId: string } & (
  | { type: 'tick'; dueAtMs?: number }
  /** Only says that effects are pending, so it costs no reading of leases. */
  | { type: 'nudge' }
  | Extract<Event, { type: 'report' | 'container-died' | 'capacity' }>
)

const deployment = z.object({
  jobId: z.string(),
  epoch: z.number(),
  state: z.string(),
  failure: z.optional(z.object({ kind: z.string(), message: z.string() })),
  tasks: z.array(z.object({ operators: z.array(z.object({})) })),
})

/** Enough to keep a malformed message from failing the others in its batch. */
const queuedEvent = z.discriminatedUnion('type', [
  z.object({ type: z.literal('tick'), dueAtMs: z.optional(z.number()) }),
  z.object({ type: z.literal('nudge') }),
  z.object({
    type: z.literal('report'),
    report: z.object({
      containerId: z.string(),
      sequence: z.number(),
      deployments: z.array(deployment),
      jobRequests: z.optional(z.array(z.object({ key: z.string(), objectKey: z.string() }))),
    }),
  }),
  z.object({
    type: z.literal('container-died'),
    containerId: z.string(),
    cause: z.string(),
    reason: z.optional(z.enum(['memory', 'interrupted'])),
  }),
  z.object({ type: z.literal('capacity'), revision: z.number(), answer: z.object({ outcome: z.string() }) }),
])

const envelope = z.object({ applicationId: z.string().check(z.refine(isApplicationId)), type: z.string() })

/** What Lambda sends to a function's on-failure destination. */
const invocationRecord = z.object({
  requestPayload: z.object({ applicationId: z.string(), containerId: z.string() }),
  requestContext: z.optional(z.object({ condition: z.optional(z.string()) })),
  responsePayload: z.optional(z.unknown()),
})

const functionError = z.object({ errorType: z.optional(z.string()), errorMessage: z.string() })

/** By error type. The second is the local cloud's own. */
const PLATFORM_REASONS = new Map<string | undefined, PlatformReason>([
  ['Runtime.OutOfMemory', 'memory'],
  ['LocalCloud.Stopped', 'interrupted'],
])

export const encodeEvent = (event: QueuedEvent): string => JSON.stringify({ version: formats.event.version, ...event })

function read(body: string): unknown {
  let message: unknown
  try {
    message = JSON.parse(body)
  } catch {
    return undefined
  }
  const { data: record } = invocationRecord.safeParse(message)
  if (!record) return message
  const { data: error } = functionError.safeParse(record.responsePayload)
  const reason = PLATFORM_REASONS.get(error?.errorType)
  const detail = error?.errorMessage ?? record.requestContext?.condition
  const cause = `${reason === 'memory' ? 'ran out of memory' : 'died'}${detail ? `: ${detail}` : ''}`
  return { version: formats.event.version, type: 'container-died', ...record.requestPayload, cause, reason }
}

/** Whom a message is for, even if it is too new or too damaged to be handled. */
export function addressOf(body: string): { applicationId: string; type: string } | undefined {
  return envelope.safeParse(read(body)).data
}

export function decodeEvent(body: string): QueuedEvent {
  const message = read(body)
  if (!envelope.safeParse(message).success) throw new FormatError('A queued message is not a lifecycle event.')
  const event = formats.event.check(message as QueuedEvent, 'A queued event')
  const { error } = queuedEvent.safeParse(event)
  if (error) throw new FormatError(`A queued "${event.type}" event is malformed at ${error.issues[0]?.path.join('.')}.`)
  return event
}
