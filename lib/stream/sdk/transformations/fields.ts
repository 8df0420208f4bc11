import { InputError } from '../../../core/protocol/failure.js'
import { synchronous } from '../../engine/user-functions.js'
import { preview } from '../../failure.js'
import { fieldsFromText } from '../function-text.js'

type AsIndex<Name> = Name extends `${infer Index extends number}` ? Index : Name

/** The names of the fields of `T` that hold a `V`, or in a tuple their positions. */
export type FieldOf<T, V> = keyof T &
  ([T] extends [readonly unknown[]]
    ? { [Name in keyof T]-?: T[Name] extends V ? AsIndex<Name> : never }[number]
    : { [Name in keyof T]-?: T[Name] extends V ? Name : never }[keyof T])

export type Summable = number | bigint
export type Comparable = number | bigint | string | Date

export type Getter = (record: unknown) => number

/** Whether a candidate replaces the value held. Of equals, the first stays. */
export const beats = {
  min: (candidate: number, held: number): boolean => candidate < held,
  max: (candidate: number, held: number): boolean => candidate > held,
}

/** As in `the sum of amount`. Undefined for a selector whose text does not show which fields it reads. */
export function describeAggregate(type: string, selector: unknown): string | undefined {
  const fields = typeof selector === 'function' ? fieldsFromText(selector) : [String(selector)]
  return fields && `the ${type} of ${fields.join(' and ') || 'no field'}`
}

/**
 * Reads a field, or calls a selector, and refuses what would give a wrong answer without an error. The result is
 * typed as a number, though `+` and `<` serve the other types too.
 */
export function checkedGetter(selector: unknown, what: string): Getter {
  const sums = what === 'sum'
  const byField = typeof selector === 'string' || typeof selector === 'number'
  if (!byField && typeof selector !== 'function') {
    throw new InputError(`${what} takes the name of a field, not ${preview(selector)}.`)
  }
  return (record) => {
    const value = byField
      ? (record as Record<string, unknown> | undefined)?.[selector]
      : synchronous(selector(record), what)
    if (typeof value === 'number' ? !Number.isNaN(value) : typeof value === 'bigint') return value as number
    if (!sums && (typeof value === 'string' || value instanceof Date)) return value as never
    const needed = sums ? 'a number' : 'a number, string or Date'
    throw new InputError(
      `${what} needs ${needed}, but ${byField ? `field "${selector}" is` : 'got'} ${preview(value)}.`,
    )
  }
}
