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
