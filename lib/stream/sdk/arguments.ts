import { InputError } from '../../core/protocol/failure.js'
import { type SettingType, types } from '../../core/settings/setting.js'
import { suggestion } from '../../core/settings/suggestion.js'
import type { Duration } from '../../core/settings/units.js'
import { checkOptions } from '../connectors/options.js'
import { notePath } from '../connectors/storage/path-uses.js'
import { preview } from '../failure.js'

declare const GIVEN: unique symbol

/** One of a job's command-line arguments. `maxCount` is given as `--max-count 5` or `--max-count=5`. */
export interface Argument<T, Given = unknown> {
  /** What a driver passes for it, and what the job gets. Only the type exists. */
  readonly [GIVEN]?: { value: Given; parsed: T }
  /** @internal */
  readonly description: string
  /** @internal Shown in the usage text. A flag has none. */
  readonly placeholder: string | undefined
  /** @internal */
  readonly required: boolean
  /** @internal */
  readonly fallback: T | undefined
  /** @internal */
  parse(text: string, flag: string): T
  /** Makes it undefined when it is not given. */
  optional(): Argument<T | undefined, Given | undefined>
  default(value: T): Argument<T, Given | undefined>
}

export type ArgumentDeclarations = Record<string, Argument<unknown>>

export type ArgumentValues<Declared> = {
  readonly [Name in keyof Declared]: Declared[Name] extends Argument<infer T> ? T : never
}

type GivenFor<One> = One extends Argument<unknown, infer Given> ? Given : never
type OptionalNames<Declared> = {
  [Name in keyof Declared]: undefined extends GivenFor<Declared[Name]> ? Name : never
}[keyof Declared]

/** A job's arguments as a driver passes them. */
export type ArgumentInputs<Declared> = {
  readonly [Name in Exclude<keyof Declared, OptionalNames<Declared>>]: GivenFor<Declared[Name]>
} & { readonly [Name in OptionalNames<Declared>]?: GivenFor<Declared[Name]> }

function declare<T, Given = T>(
  description: string,
  placeholder: string | undefined,
  parse: SettingType<T>['parse'],
): Argument<T, Given> {
  const argument: Argument<T, Given> = {
    description,
    placeholder,
    required: true,
    fallback: undefined,
    parse,
    optional: () => ({ ...argument, required: false }),
    default: (fallback) => ({ ...argument, required: false, fallback }),
  }
  return argument
}

export interface ArgumentBounds {
  min?: number
  max?: number
}

function numeric(placeholder: string, kind: string, fits: (value: number) => boolean) {
  return (description: string, bounds: ArgumentBounds = {}): Argument<number, number> => {
    checkOptions(bounds, ['min', 'max'], 'A numeric argument')
    const { min, max } = bounds
    return declare(description, placeholder, (text, flag) => {
      const value = text.trim() === '' ? Number.NaN : Number(text)
      if (!fits(value)) throw new InputError(`${flag} must be ${kind}, not "${text}".`)
      if (min !== undefined && value < min) throw new InputError(`${flag} must be at least ${min}, not ${text}.`)
      if (max !== undefined && value > max) throw new InputError(`${flag} must be at most ${max}, not ${text}.`)
      return value
    })
  }
}

/**
 * Declares a job's arguments. Each is required unless it is `.optional()` or has a `.default(...)`.
 *
 * @example
 * defineJob('top', { input: arg.path('Text to read'), limit: arg.integer('How many words').default(10) }, build)
 */
export const arg = {
  string: (description: string): Argument<string, string> => declare(description, 'TEXT', types.text.parse),
  /** A file, folder or glob. Sources and sinks resolve it from the folder that the job was submitted in. */
  path: (description: string): Argument<string, string> =>
    declare(description, 'PATH', (text, flag) => {
      if (text === '') throw new InputError(`${flag} needs a path, but is empty.`)
      notePath(text, 'argument')
      return text
    }),
  number: numeric('NUMBER', 'a number', Number.isFinite),
  integer: numeric('N', 'a whole number', Number.isSafeInteger),
  /** Given as `5s` or `200ms`; the value is in milliseconds. */
  duration: (description: string): Argument<number, Duration> =>
    declare(description, 'DURATION', types.durationMs(0).parse),
  /** True when it is given. */
  flag: (description: string): Argument<boolean, boolean | undefined> =>
    declare(description, undefined, types.boolean.parse).default(false),
  choice: <const Choice extends string>(description: string, choices: readonly Choice[]): Argument<Choice, Choice> =>
    declare(description, choices.join('|'), types.choice(choices).parse),
  /** What `parse` throws is shown as the reason for refusing the argument. A driver passes the text. */
  custom: <T>(description: string, placeholder: string, parse: (text: string) => T): Argument<T, string> =>
    declare(description, placeholder, (text, flag) => {
      try {
        return parse(text)
      } catch (error) {
        throw new InputError(`${flag} cannot be "${text}". ${error instanceof Error ? error.message : error}`)
      }
    }),
}

function flagOf(name: string): string {
  return `--${name.replace(/(?<=[a-z\d])[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`
}

export function usageOf(declared: ArgumentDeclarations): string {
  const rows = Object.entries(declared).map(([name, { placeholder, description, required, fallback }]) => {
    const shown = placeholder !== undefined && fallback !== undefined && typeof fallback !== 'object'
    const unit = placeholder === 'DURATION' ? 'ms' : ''
    return {
      form: [flagOf(name), placeholder].join(' ').trim(),
      meaning: description + (required ? ' (required)' : shown ? ` (default: ${fallback}${unit})` : ''),
    }
  })
  const width = Math.max(...rows.map(({ form }) => form.length))
  return rows.map(({ form, meaning }) => `  ${form.padEnd(width)}  ${meaning}`).join('\n')
}

/** `owner` is such as `job "count"`. */
export function checkDeclared(declared: ArgumentDeclarations, owner: string): void {
  for (const [key, argument] of Object.entries(declared)) {
    if (typeof argument?.parse !== 'function') {
      throw new InputError(`Declare argument "${key}" of ${owner} with arg.string(...), arg.number(...) or the like.`)
    }
  }
}

/** A driver's values as a command line, in the order of their declaration, so that equal values give equal lines. */
export function formatArguments(job: string, declared: ArgumentDeclarations, given: object): string[] {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new InputError(`Give job "${job}" its arguments as an object, not ${preview(given)}.`)
  }
  const names = Object.keys(declared)
  const values = new Map(Object.entries(given))
  for (const name of values.keys()) {
    if (names.includes(name)) continue
    const known = names.length === 0 ? ' It declares none.' : ` It takes ${names.join(', ')}.`
    throw new InputError(`Job "${job}" has no argument "${name}".${suggestion(name, names) || known}`)
  }
  return names.flatMap((name) => {
    const value = values.get(name)
    if (value === undefined) return []
    if (['string', 'number', 'boolean'].includes(typeof value)) return `${flagOf(name)}=${value}`
    throw new InputError(
      `Argument "${name}" of job "${job}" must be text, a number or a boolean, not ${preview(value)}.`,
    )
  })
}

export function parseArguments(
  job: string,
  declared: ArgumentDeclarations,
  argv: readonly string[],
  kind: 'Job' | 'Program' = 'Job',
): Record<string, unknown> {
  const byFlag = new Map(Object.entries(declared).map((entry) => [flagOf(entry[0]), entry]))
  const values = new Map<string, unknown>()
  for (let i = 0; i < argv.length; i++) {
    const word = argv[i] as string
    const [, flag = word, attached] = /^(--[^=]+)=(.*)$/s.exec(word) ?? []
    const [name, argument] = byFlag.get(flag) ?? []
    if (name === undefined || argument === undefined) {
      const hint = /^-[a-zA-Z]/.test(flag) ? " Millrace's own options go before the job's file." : ''
      const known = byFlag.size === 0 ? ' It declares none.' : ` It takes ${[...byFlag.keys()].join(', ')}.`
      throw new InputError(
        `${kind} "${job}" has no argument "${flag}".${hint || suggestion(flag, byFlag.keys()) || known}`,
      )
    }
    if (values.has(name)) throw new InputError(`${flag} is given twice.`)
    const text = attached ?? (argument.placeholder === undefined ? 'true' : argv[++i])
    if (text === undefined || (attached === undefined && text.startsWith('--'))) {
      throw new InputError(`${flag} needs a value: ${flag} ${argument.placeholder}.`)
    }
    values.set(name, argument.parse(text, flag))
  }
  for (const [flag, [name, { required, fallback, placeholder, description }]] of byFlag) {
    if (values.has(name)) continue
    if (required) throw new InputError(`${kind} "${job}" needs ${flag} ${placeholder} (${description}).`)
    values.set(name, fallback)
  }
  return Object.fromEntries(values)
}
