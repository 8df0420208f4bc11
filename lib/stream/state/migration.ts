import { InputError } from '../../core/protocol/failure.js'
import { synchronous } from '../engine/user-functions.js'
import type { ValueForm } from './cache/cell.js'

/** The version of the values that a job's code works with, and the way there from earlier ones. */
export interface Migration {
  readonly version: number
  /** Whether the job's function has a parameter for the stored version. */
  readonly takesVersion: boolean
  migrate(value: unknown, storedVersion: number): unknown
}

export function migrated(migration: Migration, value: unknown, storedVersion: number): unknown {
  const result = synchronous(migration.migrate(value, storedVersion), 'migrate')
  if (result !== undefined) return result
  throw new InputError(`migrate returned nothing for a value of version ${storedVersion}. Return the new value.`)
}

/** Takes `migration` to values that lie inside others. `each` replaces them with what `convert` gives. */
export function migrationWithin<Outer>(
  migration: Migration | undefined,
  each: (outer: Outer, convert: (value: unknown) => unknown) => Outer,
): Migration | undefined {
  return (
    migration && {
      ...migration,
      migrate: (outer, storedVersion) => each(outer as Outer, (value) => migrated(migration, value, storedVersion)),
    }
  )
}

export function newerStateError(what: string, storedVersion: number, version: number): InputError {
  return new InputError(
    `${what} was stored at version ${storedVersion}, and this code has version ${version}. Run the code that stored it.`,
  )
}

/** Values are converted as they are read, so an upgrade may meet some that the one before it never came to. */
export function checkMixedVersions(
  what: string,
  migration: Migration | undefined,
  oldest: number,
  latest: number,
): void {
  if (!migration || migration.takesVersion || oldest >= latest || latest >= migration.version) return
  throw new InputError(
    `${what} may still have values of version ${oldest} beside those of version ${latest}, but migrate cannot tell them ` +
      'apart. Write it as (value, storedVersion) => …, for both, and start from the same savepoint.',
  )
}

/** For values whose version is the one that the job gives them. */
export function formOf<V>(migration: Migration | undefined): ValueForm<V> {
  const version = migration?.version ?? 1
  return {
    version,
    check: (oldest, latest) => checkMixedVersions('Its state', migration, oldest, latest),
    upgrade(value, storedVersion) {
      if (!migration || storedVersion > version) throw newerStateError('Its state', storedVersion, version)
      return migrated(migration, value, storedVersion) as V
    },
  }
}
