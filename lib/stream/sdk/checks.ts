import { InputError } from '../../core/protocol/failure.js'
import { type Duration, parseDurationMs } from '../../core/settings/units.js'
import type { StateVersion } from '../engine/api/state.js'
import { asyncFunctionError } from '../engine/user-functions.js'
import { preview } from '../failure.js'
import type { Migration } from '../state/migration.js'

// Jobs are bundled without a type check, and may be plain JavaScript, so the builder checks what it is given.

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== 'function') throw new InputError(`${what} takes a function, not ${preview(value)}.`)
}

/** Returns the function with its types erased, as the engine takes it. */
export function synchronousFunction(value: unknown, what: string): (...args: unknown[]) => unknown {
  checkFunction(value, what)
  const callback = value as (...args: unknown[]) => unknown
  if (callback.constructor.name.startsWith('Async')) throw asyncFunctionError(what)
  return callback
}

export function wholeNumber(value: number, what: string, max = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= 1 && value <= max) return value
  const range = max === Number.MAX_SAFE_INTEGER ? 'of at least 1' : `from 1 to ${max}`
  throw new InputError(`${what} must be a whole number ${range}, not ${preview(value)}.`)
}

export function durationMs(value: Duration, what: string, minMs: 0 | 1): number {
  const ms = parseDurationMs(value, what)
  if (ms >= minMs) return ms
  throw new InputError(`${what} must be ${minMs === 0 ? 'zero or more' : 'at least 1 ms'}, not ${preview(value)}.`)
}

export const VERSION_OPTIONS = ['version', 'migrate']

export function migrationOf({ version = 1, migrate }: StateVersion<unknown>, what: string): Migration | undefined {
  if (wholeNumber(version, `The version of ${what}`) === 1) {
    if (migrate === undefined) return undefined
    throw new InputError(`${what} has migrate, which would never run. Give it a version above 1 too.`)
  }
  if (migrate !== undefined) {
    return { version, migrate: synchronousFunction(migrate, 'migrate'), takesVersion: migrate.length > 1 }
  }
  throw new InputError(`${what} has version ${version}, so it needs migrate, to convert the values of earlier ones.`)
}

export function label(value: string, what: string): string {
  if (typeof value === 'string' && value.trim() !== '' && value.length <= 200) return value
  throw new InputError(`${what} must be text of 1 to 200 characters, not ${preview(value)}.`)
}
