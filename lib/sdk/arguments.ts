import { InputError } from '../protocol/failure.js'
import { type SettingType, types } from '../settings/setting.js'
import { suggestion } from '../settings/suggestion.js'

/** One of a job's command-line arguments. `maxCount` is given as `--max-count 5` or `--max-count=5`. */
export interface Argument<T> {
  readonly description: string
  /** Shown in the usage text. A flag has none. */
  readonly placeholder: string | undefined
  readonly required: boolean
  readonly fallback: T | undefined
  parse(text: string, flag: string): T
  /** Makes it undefined when it is not given. */
  optional(): Argument<T | undefined>
  default(value: T): Argument<T>
}

export type ArgumentDeclarations = Record<string, Argument<unknown>>

export type ArgumentValues<Declared> = {
  readonly [Name in keyof Declared]: Declared[Name] extends Argument<infer T> ? T : never
}

function declare<T>(description: string, placeholder: string | undefined, parse: SettingType<T>['parse']): Argument<T> {
  const argument: Argument<T> = {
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

interface Bounds {
  min?: number
  max?: number
}

function numeric(placeholder: string, kind: string, fits: (value: number) => boolean) {
  return (description: string, { min, max }: Bounds = {}): Argument<number> =>
    declare(description, placeholder, (text, flag) => {
      const value = text.trim() === '' ? Number.NaN : Number(text)
      if (!fits(value)) throw new InputError(`${flag} must be ${kind}, not "${text}".`)
      if (min !== undefined && value < min) throw new InputError(`${flag} must be at least ${min}, not ${text}.`)
      if (max !== undefined && value > max) throw new InputError(`${flag} must be at most ${max}, not ${text}.`)
      return value
    })
}

/**
 * Declares a job's arguments. Each is required unless it is `.optional()` or has a `.default(...)`.
 *
 * @example
 * defineJob('top', { input: arg.path('Text to read'), limit: arg.integer('How many words').default(10) }, build)
 */
export const arg = {
  string: (description: string): Argument<string> => declare(description, 'TEXT', types.text.parse),
  /** A file, folder or glob. Sources and sinks resolve it from the folder that the job was submitted in. */
  path: (description: string): Argument<string> =>
    declare(description, 'PATH', (text, flag) => {
      if (text === '') throw new InputError(`${flag} needs a path, but is empty.`)
      return text
    }),
  number: numeric('NUMBER', 'a number', Number.isFinite),
  integer: numeric('N', 'a whole number', Number.isSafeInteger),
  /** Given as `5s` or `200ms`; the value is in milliseconds. */
  duration: (description: string): Argument<number> => declare(description, 'DURATION', types.durationMs(0).parse),
  /** True when it is given. */
  flag: (description: string): Argument<boolean> => declare(description, undefined, types.boolean.parse).default(false),
  choice: <const Choice extends string>(description: string, choices: readonly Choice[]): Argument<Choice> =>
    declare(description, choices.join('|'), types.choice(choices).parse),
  /** What `parse` throws is shown as the reason for refusing the argument. */
  custom: <T>(description: string, placeholder: string, parse: (text: string) => T): Argument<T> =>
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

export function parseArguments(
  job: string,
  declared: ArgumentDeclarations,
  argv: readonly string[],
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
      throw new InputError(`Job "${job}" has no argument "${flag}".${hint || suggestion(flag, byFlag.keys()) || known}`)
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
    if (required) throw new InputError(`Job "${job}" needs ${flag} ${placeholder} (${description}).`)
    values.set(name, fallback)
  }
  return Object.fromEntries(values)
}
