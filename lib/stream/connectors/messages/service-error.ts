/** A service did not do what was asked, through no fault of the job's. A job that has made progress waits it out. */
export class ServiceError extends Error {
  readonly retryable: boolean = true
}
