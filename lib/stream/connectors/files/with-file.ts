import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'

/** With `?`, a file need not have that folder above it. A function is given the folder's value. */
export type PartitionType = 'string' | 'number' | 'string?' | 'number?' | ((value: string) => unknown)

export type PartitionTypes = Record<string, PartitionType>

export type PartitionsOf<P extends PartitionTypes> = {
  readonly [Name in keyof P]: P[Name] extends (value: string) => infer Value
    ? Value
    : (P[Name] extends `number${string}` ? number : string) | (P[Name] extends `${string}?` ? undefined : never)
}

/** The file that a record was read from. All its records share this object, which is frozen. */
export interface SourceFile<Partitions = Readonly<Record<string, string | undefined>>> {
  /** Absolute, or an `s3://` URL, as it was when the record was read. */
  readonly path: string
  /** The last part of the path. */
  readonly name: string
  /** From the `name=value` folders above it. */
  readonly partitions: Partitions
}

export interface WithFile<T, Partitions = SourceFile['partitions']> {
  record: T
  file: SourceFile<Partitions>
}

const TYPES = ['string', 'number', 'string?', 'number?']
/** What Hive, Spark and Flink call the folder of the records that have no value. */
const NO_VALUE = ['__HIVE_DEFAULT_PARTITION__', '__DEFAULT_PARTITION__']
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i

/** A `%` that starts no escape stands for itself. */
function unescaped(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes)
    } catch {
      return escapes
    }
  })
}

/** Of two folders with one name, the nearer to the file counts. */
function partitionsIn(folders: string[]): Map<string, string | undefined> {
  const partitions = new Map<string, string | undefined>()
  for (const folder of folders) {
    const equals = folder.indexOf('=')
    const value = folder.slice(equals + 1)
    if (equals > 0)
      partitions.set(unescaped(folder.slice(0, equals)), NO_VALUE.includes(value) ? undefined : unescaped(value))
  }
  return partitions
}

function converted(name: string, type: PartitionType, value: string | undefined, path: string): unknown {
  const isNumber = type === 'number' || type === 'number?'
  if (value === undefined || (value === '' && isNumber)) {
    if (type === 'string?' || type === 'number?') return undefined
    throw new InputError(
      `${path} has no folder ${name}=VALUE above it. If that may be, make its type '${isNumber ? 'number' : 'string'}?'.`,
    )
  }
  const refusal = (why: string): InputError => new InputError(`${path} has ${name}=${value} above it, ${why}.`)
  if (typeof type === 'function') {
    try {
      return type(value)
    } catch (error) {
      throw refusal(`which its function refuses (${String(error)})`)
    }
  }
  if (!isNumber) return value
  if (!DECIMAL.test(value)) throw refusal('which is not a number')
  if (Math.abs(Number(value)) > Number.MAX_SAFE_INTEGER)
    throw refusal("which a number would round. Make its type 'string'")
  return Number(value)
}

/** The function gives what turns the records of the file at a path into `WithFile`s. */
export function fileAdder(types: PartitionTypes | undefined): (path: string) => (record: unknown) => unknown {
  if (types !== undefined && (typeof types !== 'object' || types === null || Array.isArray(types))) {
    throw new InputError(`withFile takes the types of partitions, such as { year: 'number' }, not ${preview(types)}.`)
  }
  for (const [name, type] of Object.entries(types ?? {})) {
    if (typeof type === 'function' || TYPES.includes(type)) continue
    throw new InputError(
      `Partition "${name}" must have one of the types ${TYPES.join(', ')} or a function, not ${preview(type)}.`,
    )
  }
  const describe = (path: string): SourceFile<object> => {
    const parts = path.split('/')
    const found = partitionsIn(parts.slice(0, -1))
    const entries = types
      ? Object.entries(types).map(([name, type]) => [name, converted(name, type, found.get(name), path)])
      : [...found]
    const partitions = Object.freeze(Object.fromEntries(entries.filter(([, value]) => value !== undefined)))
    return Object.freeze({ path, name: parts.at(-1) as string, partitions })
  }
  return (path) => {
    // A file with no records need not lie in a partition.
    let file: SourceFile<object> | undefined
    return (record) => {
      file ??= describe(path)
      return { record, file }
    }
  }
}
