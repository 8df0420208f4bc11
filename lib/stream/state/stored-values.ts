import { type NamedState, parseNamedState, spellNamedState } from '../../core/graph/state-description.js'
import type { StateDeclaration, StateDeclarations } from '../engine/api/state.js'
import type { OperatorContext } from '../engine/operators/operator.js'
import { GONE, type ItemForm, Maps, type StoredMap } from './collections/maps.js'
import { type CollectionStore, isEmptySequence, type Sequence, Sequences, withTail } from './collections/sequences.js'
import { checkMixedVersions, migrated, newerStateError } from './migration.js'

/** The named states of one key or one subtask, by `storedName`. An empty one is undefined. */
export type StateValues = Record<string, unknown>

export type Expiring = [value: unknown, expiresAtMs: number]

/** The states that a job declared from some moment on, by their stored names. */
export interface Generation {
  sinceMs: number
  names: string[]
}

interface StoredForm extends NamedState {
  /** Unknown for what the first release stored. */
  ttlMs: number | undefined
}

export function namedStateOf(name: string, { kind, ttlMs, migration }: StateDeclaration<unknown>): NamedState {
  return { name, kind, expires: ttlMs !== undefined, version: migration?.version ?? 1 }
}

/** Holds all that decides a state's stored form. */
export function storedName(name: string, declaration: StateDeclaration<unknown>): string {
  const { ttlMs } = declaration
  return `${spellNamedState(namedStateOf(name, declaration))}${ttlMs === undefined ? '' : ` for ${ttlMs}`}`
}

function parseStoredName(spelled: string): StoredForm {
  const [, listed = spelled, ttl] = /^(.*) for ([\d.e+]+)$/s.exec(spelled) ?? []
  return { ...parseNamedState(listed), ttlMs: ttl === undefined ? undefined : Number(ttl) }
}

export const convertedItems = (items: unknown[], convert: (item: unknown) => unknown): unknown[] =>
  items.map(convert).filter((item) => item !== GONE)

/** Undefined if nothing is left. What lies apart from the key's value is converted as it is read. */
function converted(kind: string, stored: unknown, convert: (item: unknown) => unknown): unknown {
  if (kind === 'list') {
    const list = withTail(stored as Sequence<unknown>, (items) => convertedItems(items, convert))
    return isEmptySequence(list) ? undefined : list
  }
  if (kind === 'map') {
    if (!(stored instanceof Map)) return stored
    const entries = Array.from(stored, ([key, item]) => [key, convert(item)] as const)
    const live = new Map(entries.filter(([, item]) => item !== GONE))
    return live.size > 0 ? live : undefined
  }
  const item = convert(stored)
  return item === GONE ? undefined : item
}

/** Where a stored state goes. Without a target it has been given up. */
interface Conversion {
  kind: string
  target?: { name: string; convert(item: unknown): unknown }
}

/**
 * Makes values with the declared states alone. A stored value may be read long after an upgrade, or after several, so
 * it is converted as it would have been at each of them.
 */
export class ValuesFactory {
  /** The oldest first. A value's version is the number of the one that stored it. */
  generations: Generation[]
  private readonly names: string[]
  private readonly conversions = new Map<string, Conversion>()

  constructor(
    private readonly declarations: StateDeclarations,
    private readonly context: Pick<OperatorContext, 'clock' | 'settings'>,
  ) {
    this.names = Object.entries(declarations).map(([name, declaration]) => storedName(name, declaration))
    this.generations = [{ sinceMs: context.clock.nowMs(), names: this.names }]
  }

  get version(): number {
    return this.generations.length
  }

  /** Goes on from earlier generations. Values may be left from `oldest` on. True if a state has been given up. */
  succeed(earlier: Generation[], oldest: number): boolean {
    const forms = earlier.slice(oldest - 1).flatMap(({ names }) => names.map(parseStoredName))
    for (const [name, { migration }] of Object.entries(this.declarations)) {
      const versions = forms.filter((form) => form.name === name).map(({ version }) => version)
      checkMixedVersions(`State "${name}"`, migration, Math.min(...versions), versions.at(-1) ?? 1)
    }
    const { names } = earlier.at(-1) as Generation
    const isSame = names.length === this.names.length && names.every((name) => this.names.includes(name))
    this.generations = isSame ? earlier : [...earlier, ...this.generations]
    return names.map((name) => this.conversionOf(name, earlier.length)).some(({ target }) => !target)
  }

  empty(): StateValues {
    const values: StateValues = {}
    for (const name of this.names) values[name] = undefined
    return values
  }

  /** Version 0 is for values that are read whole at the start. `store` has the key in hand, if they belong to one. */
  from(stored: StateValues | undefined, version = 0, store?: CollectionStore): StateValues {
    const values = this.empty()
    for (const name in stored) {
      if (stored[name] === undefined) continue
      const { kind, target } = this.conversionOf(name, version)
      if (target) values[target.name] = converted(kind, stored[name], target.convert)
      else if (kind === 'list') new Sequences(store).drop(stored[name] as Sequence<unknown>)
      else if (kind === 'map') new Maps(store).drop(stored[name] as StoredMap)
    }
    return values
  }

  /** For the items of one state that lie apart from their key's value. */
  itemForm(name: string): ItemForm {
    const factory = this
    return {
      get version() {
        return factory.version
      },
      convert(item, version) {
        const spelled = factory.generations[version - 1]?.names.find((each) => parseStoredName(each).name === name)
        return factory.conversionOf(spelled as string, version).target?.convert(item)
      },
    }
  }

  private conversionOf(spelled: string, version: number): Conversion {
    const id = `${version} ${spelled}`
    const conversion = this.conversions.get(id) ?? this.trace(spelled, this.generations.slice(version))
    this.conversions.set(id, conversion)
    return conversion
  }

  /** What has no place in a later generation was refused, or given up, when that job was submitted. */
  private trace(spelled: string, later: Generation[]): Conversion {
    const origin = parseStoredName(spelled)
    const { name, kind } = origin
    if (later.every(({ names }) => names.includes(spelled)))
      return { kind, target: { name: spelled, convert: (item) => item } }
    const steps: { sinceMs: number; from: StoredForm; to: StoredForm }[] = []
    for (const generation of later) {
      const from = steps.at(-1)?.to ?? origin
      const to = generation.names.map(parseStoredName).find((each) => each.name === name)
      if (to?.kind !== kind) return { kind }
      if (to.version < from.version) {
        const isNew = generation.names === this.names
        if (!isNew || this.context.settings.allowNonRestoredState) return { kind }
        throw newerStateError(`State "${name}"`, from.version, to.version)
      }
      steps.push({ sinceMs: generation.sinceMs, from, to })
    }
    const declaration = this.declarations[name] as StateDeclaration<unknown>
    const { migration, ttlMs } = declaration
    const convert = (item: unknown): unknown => {
      let [value, expiresAtMs] = origin.expires ? (item as Expiring) : [item, Number.POSITIVE_INFINITY]
      for (const { sinceMs, from, to } of steps) {
        if (expiresAtMs <= sinceMs) return GONE
        if (to.ttlMs === undefined) expiresAtMs = Number.POSITIVE_INFINITY
        // Without the time to live that it was written under, the time of its last write is not known.
        else if (from.ttlMs === undefined) expiresAtMs = Math.min(expiresAtMs, sinceMs + to.ttlMs)
        else expiresAtMs += to.ttlMs - from.ttlMs
      }
      if (migration && origin.version < migration.version) value = migrated(migration, value, origin.version)
      return ttlMs === undefined ? value : [value, expiresAtMs]
    }
    return { kind, target: { name: storedName(name, declaration), convert } }
  }
}
