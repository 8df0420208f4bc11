import { SupersededError, UnregisteredError } from '../../../control/containers/negotiations.js'
import { ConflictError, NotFoundError } from '../../../control/errors.js'
import { InputError } from '../../../core/protocol/failure.js'
import { RemoteError } from '../wire/service.js'

export const yarnError = (name: string, message: string): RemoteError =>
  new RemoteError(`org.apache.hadoop.yarn.exceptions.${name}`, message)

/** Gives nothing for a fault of the cloud. Hadoop's clients choose what to do next by the class. */
export function refusalOf(error: unknown): RemoteError | undefined {
  if (error instanceof RemoteError) return error
  if (error instanceof SupersededError) return yarnError('ApplicationAttemptNotFoundException', error.message)
  if (error instanceof UnregisteredError) return yarnError('ApplicationMasterNotRegisteredException', error.message)
  if (error instanceof NotFoundError) return yarnError('ApplicationNotFoundException', error.message)
  if (error instanceof InputError || error instanceof ConflictError) return yarnError('YarnException', error.message)
  return undefined
}
