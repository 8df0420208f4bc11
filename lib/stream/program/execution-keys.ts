import { InputError } from '../../core/protocol/failure.js'

/** What an execution asks for. Two are the same if all of it is equal. */
export interface Asked {
  job: string
  args: string[]
  settings: Record<string, string>
  graphFingerprint: string
}

export interface KeyedAsk extends Asked {
  key: string
}

const DETERMINISM =
  'A driver that is run again must ask for the same jobs. Derive their arguments from its own arguments and from ' +
  'earlier results, not from the time or random numbers.'

const sorted = (settings: Asked['settings']): string => JSON.stringify(Object.entries(settings).sort())
const commandOf = ({ job, args }: Asked): string => `"${[job, ...args].join(' ').slice(0, 300)}"`

/** Completes "An earlier attempt asked for ...". Gives nothing if they are the same. */
export function differenceBetween(earlier: Asked, now: Asked): string | undefined {
  if (earlier.job !== now.job || JSON.stringify(earlier.args) !== JSON.stringify(now.args)) {
    return `${commandOf(earlier)}, and this one asks for ${commandOf(now)}`
  }
  if (sorted(earlier.settings) !== sorted(now.settings)) return `${commandOf(now)} with other settings`
  return earlier.graphFingerprint === now.graphFingerprint ? undefined : `${commandOf(now)} with another graph`
}

export function describeMismatch(key: string, difference: string): string {
  return `Under the key "${key}", an earlier attempt of the driver asked for ${difference}. ${DETERMINISM}`
}

/** Gives each execution of a driver the key that it had in earlier attempts, or else a new one. */
export class ExecutionKeys {
  /** Of earlier attempts, and not yet asked for again. In the order of their numbers, so that equal ones keep theirs. */
  private readonly unclaimed: Map<string, KeyedAsk>
  private readonly repeats: Set<string> = new Set()
  private readonly claimed: Set<string> = new Set()
  private readonly counts: Map<string, number> = new Map()

  constructor(earlier: readonly KeyedAsk[]) {
    const ordered = earlier.toSorted((a, b) => a.key.length - b.key.length || (a.key < b.key ? -1 : 1))
    this.unclaimed = new Map(ordered.map((ask) => [ask.key, ask]))
  }

  claim(asked: Asked, given: string | undefined): string {
    const key = given === undefined ? this.choose(asked) : this.check(given)
    const earlier = this.unclaimed.get(key)
    const difference = earlier && differenceBetween(earlier, asked)
    if (difference) {
      const hint = given === undefined ? ' If only the order of its executions varies, give each one a key.' : ''
      throw new InputError(describeMismatch(key, difference) + hint)
    }
    if (this.unclaimed.delete(key)) this.repeats.add(key)
    this.claimed.add(key)
    return key
  }

  /** Whether an earlier attempt ordered it, so that its job may exist already. */
  isRepeat(key: string): boolean {
    return this.repeats.has(key)
  }

  /** Concurrent executions may come in another order when the results that they follow are ready at once. */
  private choose(asked: Asked): string {
    const prefix = `${asked.job}#`
    let firstUnclaimed: string | undefined
    for (const earlier of this.unclaimed.values()) {
      if (!earlier.key.startsWith(prefix)) continue
      if (!differenceBetween(earlier, asked)) return earlier.key
      firstUnclaimed ??= earlier.key
    }
    if (firstUnclaimed !== undefined) return firstUnclaimed
    let count = this.counts.get(asked.job) ?? 1
    while (this.claimed.has(prefix + count)) count++
    this.counts.set(asked.job, count)
    return prefix + count
  }

  private check(key: string): string {
    if (typeof key !== 'string' || !/^[ -~]{1,200}$/.test(key) || key.includes('#')) {
      throw new InputError(`An execution's key must be 1 to 200 printable ASCII characters other than #, not "${key}".`)
    }
    if (this.claimed.has(key)) throw new InputError(`Two executions have the key "${key}". Each needs its own.`)
    return key
  }
}
