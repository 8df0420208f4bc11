import type { Context } from 'hono'
import { HTTPException } from 'hono/http-exception'
import { ConflictError, NotFoundError } from '../../control/errors.js'
import { InputError } from '../../core/protocol/failure.js'
import { reportFault } from '../compatible-requests.js'
import { remoteException } from '../remote-exception.js'

const PACKAGE = 'org.apache.hadoop.yarn.webapp'

/** YARN has no 409: what the state does not allow is a bad request. */
export function respondWithError(error: Error, context: Context): Response {
  if (error instanceof NotFoundError)
    return remoteException(context, 404, `${PACKAGE}.NotFoundException`, error.message)
  if (error instanceof InputError || error instanceof ConflictError || error instanceof HTTPException) {
    const status = error instanceof HTTPException ? error.status : 400
    return remoteException(context, status, `${PACKAGE}.BadRequestException`, error.message)
  }
  return remoteException(context, 500, `${PACKAGE}.WebAppException`, reportFault(error, context))
}
