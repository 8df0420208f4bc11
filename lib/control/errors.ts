import { InputError } from '../core/protocol/failure.js'

/** The application, job, operation or bundle does not exist, or has expired. */
export class NotFoundError extends Error {
  override readonly name: string = 'NotFoundError'
}

/** The request is well formed, but the present state does not allow it. */
export class ConflictError extends Error {
  override readonly name: string = 'ConflictError'
}

export function notFound(applicationId: string): never {
  throw new NotFoundError(`There is no application ${applicationId}.`)
}

/** For an id that the caller may choose. */
export function checkId(what: string, id: string | undefined): void {
  if (id === undefined || /^[0-9a-f]{32}$/.test(id)) return
  throw new InputError(`${what} is 32 lower-case hex digits, not "${id}".`)
}
