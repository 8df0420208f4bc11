import { InputError } from '../protocol/failure.js'
import { suggestion } from './suggestion.js'
import { parseDurationMs, parseMemoryMb, parseSizeBytes } from './units.js'

export interface SettingType<T> {
  /** How the reference page names it. */
  name: string
  parse(text: string, what: string): T
}

export interface Setting<T> {
  key: string
  type: SettingType<T>
  /** As a user would write it. */
  default?: string
  /** Other spellings of the key that upstream accepts. */
  aliases?: readonly string[]
  meaning: string
}

export type SettingValues<Table> = {
  readonly [Name in keyof Table]: Table[Name] extends Setting<infer T>
    ? Table[Name] extends { default: string }
      ? T
      : T | undefined
    : never
}

function refuse(what: string, expected: string, text: string): never {
  throw new InputError(`${what} must be ${expected}, not "${text}".`)
}

export const types = {
  text: { name: 'text', parse: (text: string): string => text },
  memoryMb: { name: 'size', parse: parseMemoryMb },
  sizeBytes: { name: 'size', parse: parseSizeBytes },
  boolean: {
    name: 'boolean',
    parse(text: string, what: string): boolean {
      const word = text.trim().toLowerCase()
      return word === 'true' || (word === 'false' ? false : refuse(what, 'true or false', text))
    },
  },
  integer: (min: number, max: number): SettingType<number> => ({
    name: 'integer',
    parse(text, what) {
      const value = /^-?\d+$/.test(text.trim()) ? Number(text) : Number.NaN
      return value >= min && value <= max ? value : refuse(what, `a whole number from ${min} to ${max}`, text)
    },
  }),
  number: (min: number, max: number): SettingType<number> => ({
    name: 'number',
    parse(text, what) {
      const value = text.trim() === '' ? Number.NaN : Number(text)
      return value >= min && value <= max ? value : refuse(what, `a number from ${min} to ${max}`, text)
    },
  }),
  durationMs: (minMs: number): SettingType<number> => ({
    name: 'duration',
    parse(text, what) {
      const ms = parseDurationMs(text, what)
      return ms >= minMs ? ms : refuse(what, `at least ${minMs} ms`, text)
    },
  }),
  /** Any case is accepted. `synonyms` are in lower case. */
  choice: <const Choice extends string>(
    choices: readonly Choice[],
    synonyms: Record<string, NoInfer<Choice>> = {},
  ): SettingType<Choice> => ({
    name: choices.join(', '),
    parse(text, what) {
      const word = text.trim().toLowerCase()
      const choice = Object.hasOwn(synonyms, word) ? synonyms[word] : choices.find((c) => c.toLowerCase() === word)
      return choice ?? refuse(what, `one of ${choices.join(', ')}`, text)
    },
  }),
}

/** Checks every given key and value against the table, and fills in the defaults. Of two spellings the later wins. */
export function parseSettings<Table extends Record<string, Setting<unknown>>>(
  table: Table,
  given: Readonly<Record<string, string>>,
): SettingValues<Table> {
  const values: Record<string, unknown> = {}
  const byKey = new Map<string, [name: string, setting: Setting<unknown>]>()
  for (const [name, setting] of Object.entries(table)) {
    values[name] = setting.default === undefined ? undefined : setting.type.parse(setting.default, setting.key)
    for (const key of [setting.key, ...(setting.aliases ?? [])]) byKey.set(key, [name, setting])
  }
  for (const [key, text] of Object.entries(given)) {
    const found = byKey.get(key)
    if (!found) throw new InputError(`Unknown setting "${key}".${suggestion(key, byKey.keys())}`)
    values[found[0]] = found[1].type.parse(text, `Setting ${key}`)
  }
  return values as SettingValues<Table>
}
