import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { RecordError } from './bad-records.js'
import { isRounded } from './big-integers.js'
import type { FieldReader, FileContext } from './line-format.js'
import { type NumberStyle, numberReader, readBigint } from './numbers.js'
import type { Schema } from './schema.js'

interface CellTypes {
  string: string
  number: number
  bigint: bigint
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

/** `Big` is what else a `'number'` column may hold, because of `bigIntegers`. */
export type RowOf<Declared extends CsvColumns, Big = never> = {
  -readonly [Name in keyof Declared]:
    | CellOf<Declared[Name]>
    | (Declared[Name] extends 'number' | 'number?' ? Big : never)
}

export interface CellContext extends NumberStyle {
  file: FileContext
  timestampReader(field: string, file: FileContext): FieldReader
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
    if (typeof type === 'function' || /^(string|number|bigint|boolean|timestamp)\??$/.test(type)) continue
    throw new InputError(
      `Column "${name}" must be 'string', 'number', 'bigint', 'boolean', 'timestamp' or a function, not ${preview(type)}.`,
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
  if (/^(true|t|yes|y|on|1)$/i.test(cell)) return true
  if (/^(false|f|no|n|off|0)$/i.test(cell)) return false
  throw new RecordError(`${field} is ${preview(cell)}, not true or false.`)
}

/** A function such as `Number` rounds a long id, which is as bad for a key as if a source had. */
function functionReader(field: string, convert: (cell: string) => unknown, file: FileContext): FieldReader<string> {
  return {
    read(cell) {
      let value: unknown
      try {
        value = convert(cell)
      } catch (error) {
        throw new RecordError(`${field} is ${preview(cell)}, which its function refuses (${String(error)}).`)
      }
      if (cell.length > 15 && value === Number(cell) && /^-?\d+$/.test(cell) && isRounded(value as number, cell)) {
        file.warnOfRecord(`rounded ${field}`, () => `${field} is rounded by its function. Read it as a 'bigint'.`)
        file.noteRounded(value as number)
      }
      return value
    },
  }
}

export function cellReader(field: string, type: CsvColumnType, context: CellContext): FieldReader<string> {
  const { file } = context
  if (typeof type === 'function') return functionReader(field, type, file)
  const readers: Record<keyof CellTypes, () => FieldReader<string>> = {
    string: () => ({ read: (cell) => cell }),
    number: () => numberReader(field, context, file),
    bigint: () => ({ read: (cell) => readBigint(cell, field) }),
    boolean: () => ({ read: (cell) => parseBoolean(cell.trim(), field) }),
    timestamp: () => context.timestampReader(field, file),
  }
  const { read, clueIn } = readers[type.replace('?', '') as keyof CellTypes]()
  return { read: isOptional(type) ? (cell) => (cell === '' ? undefined : read(cell)) : read, clueIn }
}
