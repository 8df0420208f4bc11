import { InputError } from '../../core/protocol/failure.js'
import { preview } from '../failure.js'

export function asyncFunctionError(what: string): InputError {
  return new InputError(`${what} must be synchronous, but its function is async. Do the waiting in mapAsync().`)
}

/** Passes on what a user's function returned, unless that is a promise. */
export function synchronous<T>(result: T, what: string): T {
  if (result instanceof Promise) {
    // The error below is the one to report, whatever becomes of the promise.
    result.catch(() => {})
    throw asyncFunctionError(what)
  }
  return result
}

const NOTHING: readonly unknown[] = []

/** The records that a user's function emitted by returning them. */
export function emitted(result: unknown, what: string): Iterable<unknown> {
  if (Array.isArray(result)) return result
  if (result === undefined || result === null) return NOTHING
  if (typeof synchronous(result, what) === 'object') {
    if (Symbol.iterator in (result as object)) return result as Iterable<unknown>
    if (Symbol.asyncIterator in (result as object)) throw asyncFunctionError(what)
  }
  throw new InputError(`${what} must return an array or yield its records, but returned ${preview(result)}.`)
}
