import type { Failure, FailureKind } from '../../core/protocol/failure.js'

const TEXT_LIMIT = 1_000

/** An error of the worker's own that already knows what kind of failure it is for the job. */
export class JobFailure extends Error {
  readonly failure: Failure

  constructor(kind: FailureKind, message: string, operator?: string) {
    super(message)
    this.failure = { kind, message: message.slice(0, TEXT_LIMIT), ...(operator === undefined ? {} : { operator }) }
  }
}

export function messageOf(error: unknown): string {
  // A refused connection is an AggregateError with a code and no message.
  const text =
    error instanceof Error ? error.message || String(Reflect.get(error, 'code') ?? error.name) : String(error)
  return text.slice(0, TEXT_LIMIT)
}

/** No user code runs on the main thread, so any other error there is the infrastructure's. `action` is a verb phrase. */
export function failureOf(error: unknown, action: string): Failure {
  if (error instanceof JobFailure) return error.failure
  return { kind: 'infrastructure', message: `Could not ${action}: ${messageOf(error)}` }
}
