import { InputError } from '../../protocol/failure.js'
import { MAX_DEPTH } from './tags.js'

/**
 * A deep copy, for a record that two owners might change. Instances of other classes are shared: they may pass
 * between chained operators, and there is no safe way to copy them.
 */
export function copy<T>(value: T, depth = 0): T {
  if (typeof value !== 'object' || value === null) return value
  if (depth >= MAX_DEPTH) throw new InputError(`A record is circular, or over ${MAX_DEPTH} levels deep.`)
  if (value.constructor === Object) return copyMembers({ ...value }, depth + 1)
  return copyBuiltIn(value, depth + 1) as T
}

function copyMembers<T>(shallow: T, depth: number): T {
  for (const key in shallow) {
    const member = shallow[key]
    if (typeof member === 'object') shallow[key] = copy(member, depth)
  }
  return shallow
}

function copyBuiltIn(value: object, depth: number): unknown {
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === null) return copyMembers(Object.assign(Object.create(null), value), depth)
  switch (prototype.constructor?.name) {
    case 'Array':
      return (value as unknown[]).map((item) => copy(item, depth))
    case 'Object':
      return copyMembers({ ...value }, depth)
    case 'Map':
      return new Map(Array.from(value as Map<unknown, unknown>, ([key, item]) => [copy(key, depth), copy(item, depth)]))
    case 'Set':
      return new Set(Array.from(value as Set<unknown>, (item) => copy(item, depth)))
    case 'Date':
      return new Date((value as Date).getTime())
    case 'Buffer':
      return Buffer.from(value as Uint8Array)
    case 'ArrayBuffer':
      return (value as ArrayBuffer).slice(0)
    default:
      return ArrayBuffer.isView(value) && 'slice' in value ? (value as Uint8Array).slice() : value
  }
}
