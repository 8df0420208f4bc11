import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { RecordError } from './bad-records.js'

export interface SchemaIssue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

export type SchemaResult<T> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] }

/** A Standard Schema, as zod, valibot and ArkType make. It must be synchronous. */
export interface Schema<T> {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult<T> | Promise<SchemaResult<T>>
  }
}

function describeIssue({ message, path = [] }: SchemaIssue): string {
  const field = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.')
  return field === '' ? message : `${field}: ${message}`
}

/** The function gives what the schema makes of a value, or throws a `RecordError`. */
export function validator<T>(schema: Schema<T> | undefined): (value: unknown) => T {
  if (schema === undefined) return (value) => value as T
  const standard = schema?.['~standard']
  if (typeof standard?.validate !== 'function') {
    throw new InputError(`schema must be a Standard Schema, such as one of zod's, not ${preview(schema)}.`)
  }
  return (value) => {
    const verdict = standard.validate(value)
    if (verdict instanceof Promise) {
      verdict.catch(() => {})
      throw new InputError("A source's schema must be synchronous. Make checks that wait in mapAsync.")
    }
    if (!verdict.issues) return verdict.value
    throw new RecordError(`It does not fit the schema (${verdict.issues.slice(0, 3).map(describeIssue).join('; ')}).`)
  }
}
