import type { Context } from 'hono'
import { HTTPException } from 'hono/http-exception'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { ConflictError, NotFoundError } from '../../control/errors.js'
import { FileError } from '../../control/files/errors.js'
import { InputError } from '../../core/protocol/failure.js'
import { reportFault } from '../compatible-requests.js'

const MESSAGE_LENGTH = 4000

function statusOf(error: Error): ContentfulStatusCode {
  if (error instanceof InputError) return 400
  if (error instanceof NotFoundError) return 404
  if (error instanceof ConflictError || error instanceof FileError) return 409
  return error instanceof HTTPException ? error.status : 500
}

/** Flink's client knows an error by this one key, so there must be no other. */
export function respondWithError(error: Error, context: Context): Response {
  const status = statusOf(error)
  const message = status === 500 ? reportFault(error, context) : error.message.slice(0, MESSAGE_LENGTH)
  return context.json({ errors: [message] }, status)
}
