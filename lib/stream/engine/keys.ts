import { InputError } from '../../core/protocol/failure.js'
import { preview } from '../failure.js'

/** What records can be grouped by. An array makes a key of several fields. */
export type Key = string | number | bigint | boolean | Date | readonly (Key | null | undefined)[]

export type KeySelector = (record: unknown) => unknown

const scratch = new DataView(new ArrayBuffer(8))

function foldScratch(): number {
  return scratch.getInt32(0) ^ scratch.getInt32(4)
}

/** Java's `hashCode` of the matching type, so that keys fall in the key groups that Flink would choose. */
export function hashCode(key: unknown): number {
  if (typeof key === 'string') {
    let hash = 0
    for (let i = 0; i < key.length; i++) hash = (Math.imul(hash, 31) + key.charCodeAt(i)) | 0
    return hash
  }
  if (typeof key === 'number' && (key | 0) === key) return key | 0
  return rarerHashCode(key)
}

function rarerHashCode(key: unknown): number {
  const number = key instanceof Date ? key.getTime() : key
  if (typeof number === 'number' && !Number.isNaN(number)) {
    if (Number.isSafeInteger(number)) return number ^ Math.floor(number / 2 ** 32)
    scratch.setFloat64(0, number)
    return foldScratch()
  }
  if (typeof key === 'bigint') {
    scratch.setBigInt64(0, key)
    return foldScratch()
  }
  if (typeof key === 'boolean') return key ? 1231 : 1237
  if (Array.isArray(key)) {
    return key.reduce((hash: number, part) => (Math.imul(hash, 31) + hashCode(part ?? 0)) | 0, 1)
  }
  throw new InputError(
    key instanceof Promise
      ? 'The key function returned a promise. Look the key up with mapAsync() first.'
      : `The key function returned ${preview(key)}. A key is a string, number, bigint, boolean or Date, ` +
          'or an array of those.',
  )
}

function spell(part: unknown): string {
  if (typeof part === 'string') return `${part.length}"${part}`
  if (Array.isArray(part)) return `[${part.map(spell).join()}]`
  if (part instanceof Date) return `@${part.getTime()}`
  return typeof part === 'bigint' ? `${part}n` : String(part)
}

/** A primitive that is the same for equal keys and for no others, to look them up by in a Map. */
export function keyIdentity(key: unknown): unknown {
  const needsSpelling = typeof key === 'string' ? key.length > 0 && key.charCodeAt(0) === 0 : typeof key === 'object'
  return needsSpelling ? `\0${spell(key)}` : key
}

/** The same for a key of map state. That may be NaN, which is not equal to itself. */
export function mapKeyIdentity(key: unknown): unknown {
  return keyIdentity(Number.isNaN(key) ? [key] : key)
}
