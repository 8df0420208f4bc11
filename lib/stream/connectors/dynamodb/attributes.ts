import type { AttributeValue } from '@aws-sdk/client-dynamodb'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'

export type AttributeMap = Record<string, AttributeValue>

const MAX_DEPTH = 32

function toAttribute(value: unknown, path: string, depth: number): AttributeValue {
  if (value === null || value === undefined) return { NULL: true }
  if (typeof value === 'string') return { S: value }
  if (typeof value === 'boolean') return { BOOL: value }
  if (typeof value === 'bigint' || Number.isFinite(value)) return { N: String(value) }
  if (typeof value !== 'object') throw new InputError(`DynamoDB cannot store ${preview(value)}, which is in ${path}.`)
  if (depth > MAX_DEPTH) throw new InputError(`DynamoDB cannot store data nested over ${MAX_DEPTH} deep.`)
  if (value instanceof Date) return toAttribute(value.toJSON() ?? Number.NaN, path, depth)
  if (value instanceof Uint8Array) return { B: new Uint8Array(value) }
  if (value instanceof Map || !(Symbol.iterator in value)) return { M: toItem(value, `${path}.`, depth + 1) }
  return {
    L: Array.from(value as Iterable<unknown>, (each, index) => toAttribute(each, `${path}[${index}]`, depth + 1)),
  }
}

/** A Date becomes ISO 8601 text, a Set a list, and a field that is `undefined` is left out. */
export function toItem(value: object, path = '', depth = 1): AttributeMap {
  const fields: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value)
  return Object.fromEntries(
    fields.flatMap(([name, each]) => {
      if (typeof name === 'object') throw new InputError(`DynamoDB cannot store a Map with the key ${preview(name)}.`)
      return each === undefined ? [] : [[String(name), toAttribute(each, path + String(name), depth)]]
    }),
  )
}

function attributeBytes({ S, N, B, L, M }: AttributeValue): number {
  if (L) return L.reduce((sum, each) => sum + 1 + attributeBytes(each), 3)
  if (M) return 3 + itemBytes(M)
  return S === undefined ? (B?.length ?? Math.ceil((N?.length ?? 1) / 2)) : Buffer.byteLength(S)
}

/** A little under DynamoDB's own count. */
export function itemBytes(item: AttributeMap): number {
  return Object.entries(item).reduce((sum, [name, value]) => sum + Buffer.byteLength(name) + attributeBytes(value), 0)
}
