import { type NamedState, parseNamedState, spellNamedState } from '../../core/graph/state-description.js'
import type { MapKey, StateDeclaration, StateDeclarations } from '../engine/api/state.js'
import type { OperatorContext } from '../engine/operators/operator.js'
import { migrated, newerStateError } from './migration.js'

/** The named states of one key or one subtask, by `storedName`. An empty one is undefined. */
export type StateValues = Record<string, unknown>

export type Expiring = [value: unknown, expiresAtMs: number]

export function namedStateOf(name: string, { kind, ttlMs, migration }: StateDeclaration<unknown>): NamedState {
  return { name, kind, expires: ttlMs !== undefined, version: migration?.version ?? 1 }
}

/** Holds all that decides a state's stored form, so that each key's values say how to bring them up to date. */
export function storedName(name: string, declaration: StateDeclaration<unknown>): string {
  const { ttlMs } = declaration
  return `${spellNamedState(namedStateOf(name, declaration))}${ttlMs === undefined ? '' : ` for ${ttlMs}`}`
}

const GONE = Symbol('expired')

/** Undefined if nothing is left. */
function convertItems(kind: string, stored: unknown, convert: (item: unknown) => unknown): unknown {
  if (kind === 'list') {
    const items = (stored as unknown[]).map(convert).filter((item) => item !== GONE)
    return items.length > 0 ? items : undefined
  }
  if (kind === 'map') {
    const entries = Array.from(stored as Map<MapKey, unknown>, ([key, item]) => [key, convert(item)] as const)
    const live = new Map(entries.filter(([, item]) => item !== GONE))
    return live.size > 0 ? live : undefined
  }
  const item = convert(stored)
  return item === GONE ? undefined : item
}

type Conversion = (stored: unknown, into: StateValues) => void

/** Makes values with the declared states alone. It converts stored ones key by key, and needs to see no others. */
export class ValuesFactory {
  private readonly names: string[]
  private readonly conversions = new Map<string, Conversion>()

  constructor(
    private readonly declarations: StateDeclarations,
    private readonly context: Pick<OperatorContext, 'clock' | 'settings'>,
  ) {
    this.names = Object.entries(declarations).map(([name, declaration]) => storedName(name, declaration))
  }

  empty(): StateValues {
    const values: StateValues = {}
    for (const name of this.names) values[name] = undefined
    return values
  }

  from(stored: StateValues | undefined): StateValues {
    const values = this.empty()
    for (const name in stored) {
      if (stored[name] === undefined) continue
      if (name in values) values[name] = stored[name]
      else (this.conversions.get(name) ?? this.addConversion(name))(stored[name], values)
    }
    return values
  }

  private addConversion(spelled: string): Conversion {
    const [, listed = spelled, ttl] = /^(.*) for ([\d.e+]+)$/s.exec(spelled) ?? []
    const conversion = this.conversionOf(parseNamedState(listed), ttl === undefined ? undefined : Number(ttl))
    this.conversions.set(spelled, conversion)
    return conversion
  }

  /** What has no place in the declarations was refused, or given up, when the job was submitted. */
  private conversionOf({ name, kind, expires, version }: NamedState, storedTtlMs: number | undefined): Conversion {
    const declaration = this.declarations[name]
    if (declaration?.kind !== kind) return () => undefined
    const { ttlMs, migration } = declaration
    const declaredVersion = migration?.version ?? 1
    if (version > declaredVersion) {
      if (this.context.settings.allowNonRestoredState) return () => undefined
      throw newerStateError(`State "${name}"`, version, declaredVersion)
    }
    const convert = (item: unknown): unknown => {
      const nowMs = this.context.clock.nowMs()
      const [old, expiresAtMs] = expires ? (item as Expiring) : [item, Number.POSITIVE_INFINITY]
      if (expiresAtMs <= nowMs) return GONE
      const value = migration && version < declaredVersion ? migrated(migration, old, version) : old
      if (ttlMs === undefined) return value
      // Without the time to live that it was written under, the time of its last write is not known.
      return [
        value,
        storedTtlMs === undefined ? Math.min(expiresAtMs, nowMs + ttlMs) : expiresAtMs - storedTtlMs + ttlMs,
      ]
    }
    const target = storedName(name, declaration)
    return (stored, into) => {
      into[target] = convertItems(kind, stored, convert)
    }
  }
}
