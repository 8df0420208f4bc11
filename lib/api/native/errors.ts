import { z } from '@hono/zod-openapi'
import type { Context } from 'hono'
import { HTTPException } from 'hono/http-exception'
import { ConflictError, NotFoundError } from '../../control/errors.js'
import { InputError } from '../../core/protocol/failure.js'
import { isOverload } from '../overload.js'

const CODES = {
  400: 'invalid-request',
  401: 'unauthenticated',
  403: 'forbidden',
  404: 'not-found',
  409: 'conflict',
  413: 'too-large',
  415: 'unsupported-media-type',
  500: 'internal',
  503: 'unavailable',
} as const

type ErrorStatus = keyof typeof CODES

/** What is said in place of the cause. */
const FAULTS: Partial<Record<ErrorStatus, string>> = {
  500: "The request met a fault and may be repeated. The api function's log has the cause.",
  503: 'A service behind the API is overloaded. The request may have taken effect: repeat it, with the same Idempotency-Key.',
}

const SHOWN_ISSUES = 5
const MESSAGE_LENGTH = 4000

export const errorSchema = z
  .object({
    error: z.object({
      code: z.string().describe(`One of ${Object.values(CODES).join(', ')}; later releases may add more.`),
      message: z.string().describe('What happened and what to do, for people.'),
    }),
  })
  .openapi('Error')

function statusOf(error: Error): ErrorStatus {
  if (error instanceof InputError) return 400
  if (error instanceof NotFoundError) return 404
  if (error instanceof ConflictError) return 409
  if (isOverload(error)) return 503
  return error instanceof HTTPException && error.status in CODES ? (error.status as ErrorStatus) : 500
}

/** The cause of a fault goes to the function's log only, since it may name the account's resources. */
export function respondWithError(error: Error, context: Context): Response {
  const status = statusOf(error)
  if (status >= 500) console.error(`${context.req.method} ${context.req.path} failed:`, error)
  if (status === 503) context.header('Retry-After', '1')
  const message = FAULTS[status] ?? error.message
  return context.json({ error: { code: CODES[status], message: message.slice(0, MESSAGE_LENGTH) } }, status)
}

export function describeIssues({ issues }: z.ZodError, target: string): InputError {
  const shown = issues
    .slice(0, SHOWN_ISSUES)
    .map(({ path, message }) => `${path.length > 0 ? path.join('.') : target}: ${message}`)
  if (issues.length > SHOWN_ISSUES) shown.push(`and ${issues.length - SHOWN_ISSUES} more`)
  return new InputError(`Invalid request. ${shown.join('; ')}.`)
}
