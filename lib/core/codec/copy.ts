import { InputError } from '../protocol/failure.js'
import { objectLiteral } from './object-literal.js'
import { ObjectShapeTree } from './shape.js'
import { MAX_DEPTH } from './tags.js'

interface Copier {
  uses: number
  copy(value: object, depth: number): object
}

/** Compiling costs about as much as this many copies by spreading. */
const USES_BEFORE_COMPILING = 200

const copiers = new ObjectShapeTree<Copier>()

/**
 * A deep copy, for a record that two owners might change. Instances of other classes are shared: they may pass
 * between chained operators, and there is no safe way to copy them.
 */
export function copy<T>(value: T, depth = 0): T {
  if (typeof value !== 'object' || value === null) return value
  if (depth >= MAX_DEPTH) throw new InputError(`A record is circular, or over ${MAX_DEPTH} levels deep.`)
  return (value.constructor === Object ? copyObject(value, depth + 1) : copyBuiltIn(value, depth + 1)) as T
}

function copyObject(value: object, depth: number): object {
  let shape = copiers.root(depth)
  for (const key in value) shape = shape.with(key)
  shape.note ??= { uses: 0, copy: copyAnyShape }
  const copier = shape.note
  if (++copier.uses === USES_BEFORE_COMPILING && fitsLiteral(value)) {
    copier.copy = compileCopier(shape.keys()) ?? copyAnyShape
  }
  return copier.copy(value, depth)
}

/** A literal would drop symbol keys and take in inherited ones. Asking is slow, so one object speaks for its shape. */
function fitsLiteral(value: object): boolean {
  return Object.getPrototypeOf(value) === Object.prototype && Object.getOwnPropertySymbols(value).length === 0
}

function compileCopier(keys: string[]): Copier['copy'] | undefined {
  const memberOf = (key: string): string =>
    `typeof (member = value[${key}]) === 'object' ? copy(member, depth) : member`
  const literal = objectLiteral(keys, memberOf)
  return literal && new Function('copy', `return (value, depth) => { let member; return ${literal} }`)(copy)
}

function copyAnyShape(value: object, depth: number): object {
  return copyMembers({ ...value }, depth)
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
