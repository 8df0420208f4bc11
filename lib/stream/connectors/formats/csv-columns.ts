import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { RecordError } from './bad-records.js'
import { type DecimalMark, parseNumber } from './numbers.js'
import type { Schema } from './schema.js'

interface CellTypes {
  string: string
  number: number
  boolean: boolean
  /** Epoch milliseconds. */
  timestamp: number
}

/** With `?`, the column may be missing and its cells empty, which gives `undefined`. */
export type CsvColumnType = keyof CellTypes | `${keyof CellTypes}?` | ((cell: string) => unknown)

export type CsvColumns = Readonly<Record<string, CsvColumnType>>

type CellOf<Type> = Type extends keyof CellTypes
  ? CellTypes[Type]
  : Type extends `${infer Name extends keyof CellTypes}?`
    ? CellTypes[Name] | undefined
    : Type extends (cell: string) => infer Value
      ? Value
      : never

export type RowOf<Declared extends CsvColumns> = { -readonly [Name in keyof Declared]: CellOf<Declared[Name]> }

export interface CellContext {
  decimal: DecimalMark | undefined
  delimiter: string
  parseTimestamp(value: unknown, field: string): number
}

export function isOptional(type: CsvColumnType): boolean {
  return typeof type === 'string' && type.endsWith('?')
}

/** `User ID`, `user_id` and `userId` are one name. */
export function comparableName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/^#(?=.)|[\s_-]/g, '')
}

export function checkColumns(columns: CsvColumns): void {
  if (typeof columns !== 'object' || columns === null || Array.isArray(columns) || Object.keys(columns).length === 0) {
    throw new InputError(`columns must be like { user: 'string', age: 'number?' }, not ${preview(columns)}.`)
  }
  for (const [name, type] of Object.entries(columns)) {
    if (typeof type === 'function' || /^(string|number|boolean|timestamp)\??$/.test(type)) continue
    throw new InputError(
      `Column "${name}" must be 'string', 'number', 'boolean', 'timestamp' or a function, not ${preview(type)}.`,
    )
  }
}

interface JsonSchema {
  type?: unknown
  properties?: Record<string, JsonSchema>
  required?: string[]
  additionalProperties?: unknown
}

/** The columns that a schema expects, if it is of an object and can describe itself by Standard JSON Schema. */
export function columnsOf(schema: Schema<unknown> | undefined): CsvColumns | undefined {
  const standard = schema?.['~standard'] as { jsonSchema?: { input(options: object): JsonSchema } } | undefined
  let described: JsonSchema | undefined
  try {
    described = standard?.jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } })
  } catch {
    // Such a schema is given the cells as text, under the header's own names.
    return undefined
  }
  const properties = Object.entries(described?.properties ?? {})
  if (properties.length === 0 || described?.additionalProperties) return undefined
  return Object.fromEntries(
    properties.map(([name, { type }]): [string, CsvColumnType] => {
      const cell = type === 'number' || type === 'integer' ? 'number' : type === 'boolean' ? 'boolean' : 'string'
      return [name, described?.required?.includes(name) ? cell : `${cell}?`]
    }),
  )
}

function parseBoolean(cell: string, field: string): boolean {
  if (/^(true|yes|1)$/i.test(cell)) return true
  if (/^(false|no|0)$/i.test(cell)) return false
  throw new RecordError(`${field} is ${preview(cell)}, not true or false.`)
}

export function cellParser(field: string, type: CsvColumnType, context: CellContext): (cell: string) => unknown {
  if (typeof type === 'function') {
    return (cell) => {
      try {
        return type(cell)
      } catch (error) {
        throw new RecordError(`${field} is ${preview(cell)}, which its function refuses (${String(error)}).`)
      }
    }
  }
  const parse = {
    string: (cell: string) => cell,
    number: (cell: string) => parseNumber(cell, field, context.decimal, context.delimiter === ';'),
    boolean: (cell: string) => parseBoolean(cell.trim(), field),
    timestamp: (cell: string) => context.parseTimestamp(cell, field),
  }[type.replace('?', '') as keyof CellTypes]
  return isOptional(type) ? (cell) => (cell === '' ? undefined : parse(cell)) : parse
}
