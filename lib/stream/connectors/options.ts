import { InputError } from '../../core/protocol/failure.js'
import { type Duration, parseDurationMs } from '../../core/settings/units.js'
import { preview } from '../failure.js'

// Jobs are bundled without a type check, so a connector checks what it is given.

/** Bytes as a number, or a number with a unit, each 1,024 of the one before: `'64kb'`, `'128mb'`, `'1gb'`. */
export type ByteSize = number | `${number}${'kb' | 'mb' | 'gb'}`

/** A misspelt option would otherwise be ignored in silence. */
export function checkOptions(options: unknown, known: readonly string[], what: string): void {
  if (typeof options !== 'object' || options === null) {
    throw new InputError(`${what} takes an object of options, not ${preview(options)}.`)
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name))
  if (unknown !== undefined) throw new InputError(`${what} has no option "${unknown}". It has ${known.join(', ')}.`)
}

export function checkFunctions<Options>(options: Options, names: readonly (keyof Options & string)[]): void {
  for (const name of names) {
    const value = options[name]
    if (value !== undefined && typeof value !== 'function') {
      throw new InputError(`${name} must be a function, not ${preview(value)}.`)
    }
  }
}

export function requiredText(value: unknown, what: string): string {
  if (typeof value === 'string' && value !== '') return value
  throw new InputError(`${what} must be text that is not empty, not ${preview(value)}.`)
}

export function requiredTexts(value: string | readonly string[], what: string): string[] {
  const all = [value].flat()
  if (all.length === 0) throw new InputError(`${what} must be given, but the list is empty.`)
  return [...new Set(all.map((each) => requiredText(each, what)))]
}

export function oneOf<const T>(value: T, choices: readonly T[], what: string): T {
  if (choices.includes(value)) return value
  throw new InputError(`${what} must be one of ${choices.map(preview).join(', ')}, not ${preview(value)}.`)
}

export function sizeBytes(size: ByteSize, what: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*(?:([kmg])i?b?)?$/.exec(String(size).toLowerCase()) ?? []
  const bytes = Math.floor(Number(amount) * 1024 ** (unit === '' ? 0 : 'kmg'.indexOf(unit) + 1))
  if (bytes >= 1) return bytes
  throw new InputError(`${what} must be a size such as '64kb' or '128mb', not ${preview(size)}.`)
}

export function positiveMs(duration: Duration, what: string): number {
  const ms = parseDurationMs(duration, what)
  if (ms >= 1) return ms
  throw new InputError(`${what} must be at least 1 ms, not ${preview(duration)}.`)
}
