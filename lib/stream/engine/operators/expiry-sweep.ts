import type { Cell } from '../../state/cache/cell.js'
import type { KeyedStore } from '../../state/keyed-store.js'
import { type Bytes, keyAfter, uint16At, uint16Bytes } from '../../state/table/bytes.js'
import type { Clock } from '../time/clock.js'

/** One pass takes a time to live, and at least this long. */
const SHORTEST_PASS_MS = 10_000
/** Where little has expired, the sweep reads no faster than this. */
const FRUITLESS_BYTES_PER_MS = 2048
const FRUITFUL_SHARE = 0.1
const KEYS_PER_TURN = 256

/** How far a sweep has come. It is stored, because a worker seldom lives as long as a pass takes. */
export interface SweepPosition {
  from: Bytes
  dueMs: number
  /** How many more key groups must be swept to rid the store of states that were given up. */
  owedGroups: number
}

/**
 * Expired state is never read, but only a sweep frees it. It takes one key group at a time, and reads it in the order
 * of the files, which costs far fewer requests than to fetch each key as it expires.
 */
export class ExpirySweep<V> {
  private position: SweepPosition
  private work: Generator<number> | undefined
  /** How far down the cache it has yet to go, and how far each step takes it. */
  private unswept = 0
  private sliceLength = 0
  /** Time between the sweeps of two key groups. */
  private readonly stepMs: number

  /** `ttlMs` is the shortest. `expire` works on the cell in hand, as a handle's does, and `release` lets go of that. */
  constructor(
    private readonly store: KeyedStore<V>,
    private readonly clock: Clock,
    private readonly ttlMs: number,
    private readonly host: { hold(cell: Cell<V>): void; expire(): Iterable<boolean>; release(): void },
  ) {
    const passMs = Number.isFinite(ttlMs) ? Math.max(ttlMs, SHORTEST_PASS_MS) : SHORTEST_PASS_MS
    this.stepMs = Math.ceil(passMs / this.groupCount)
    this.position = { from: uint16Bytes(store.range.first), dueMs: clock.nowMs() + this.stepMs, owedGroups: 0 }
  }

  get dueMs(): number {
    const hasWork = Number.isFinite(this.ttlMs) || this.position.owedGroups > 0
    return hasWork && !this.store.isEmpty ? this.position.dueMs : Number.POSITIVE_INFINITY
  }

  snapshot(): SweepPosition {
    return this.position
  }

  restore(positions: SweepPosition[], hasGivenUp: boolean): void {
    const { first, last } = this.store.range
    const own = positions.find(({ from }) => uint16At(from, 0) >= first && uint16At(from, 0) <= last)
    const owed = Math.max(0, ...positions.map(({ owedGroups }) => owedGroups))
    const isSame = own && positions.length === 1 && !hasGivenUp
    this.position = {
      from: own?.from ?? this.position.from,
      dueMs: Math.min(own?.dueMs ?? Number.POSITIVE_INFINITY, this.position.dueMs),
      owedGroups: isSame ? owed : hasGivenUp || owed > 0 ? this.groupCount + 1 : 0,
    }
  }

  /** Does a short stretch of the work. */
  step(): void {
    this.work ??= this.sweepGroup()
    const { done, value: pauseMs } = this.work.next()
    this.position.dueMs = this.clock.nowMs() + (done ? this.stepMs : pauseMs)
    if (done) this.work = undefined
  }

  /** For state so small that it need not wait for its turn. */
  sweepCached(): void {
    for (const { key } of this.store.cached.slice()) for (const _ of this.sweepKey(key));
  }

  private get groupCount(): number {
    return this.store.range.last - this.store.range.first + 1
  }

  /** Yields how long to pause. */
  private *sweepGroup(): Generator<number> {
    const { store, position } = this
    const group = uint16At(position.from, 0)
    yield* this.sweepSliceOfCache()
    const to = uint16Bytes(group + 1)
    for (const scan = store.newScan(position.from); !store.isComplete && scan.from !== to; ) {
      const keys = store.storedKeys(scan, to)
      let bytes = 0
      let expired = 0
      for (const [key, entryBytes] of keys) {
        bytes += entryBytes
        if (yield* this.sweepKey(key)) expired++
        position.from = keyAfter(store.keyOf({ shelf: { prefix: '' }, key }))
      }
      yield expired > keys.length * FRUITFUL_SHARE ? 0 : Math.floor(bytes / FRUITLESS_BYTES_PER_MS)
    }
    position.from = group === store.range.last ? uint16Bytes(store.range.first) : to
    position.owedGroups = Math.max(position.owedGroups - 1, 0)
  }

  /** The cache may have keys that no file has yet. A cell that leaves it is replaced by the last, so this goes down. */
  private *sweepSliceOfCache(): Generator<number> {
    const { cached } = this.store
    if (this.unswept === 0) {
      this.unswept = cached.length
      this.sliceLength = Math.ceil(cached.length / this.groupCount)
    }
    for (let left = this.sliceLength; left > 0 && this.unswept > 0; left--) {
      const cell = cached[--this.unswept]
      if (cell) yield* this.sweepKey(cell.key)
      if (left % KEYS_PER_TURN === 0) yield 0
    }
  }

  /** Pauses between the pages of a long list or map. Gives whether anything had expired. */
  private *sweepKey(key: unknown): Generator<number, boolean> {
    const { store, host } = this
    const wasCached = store.isCached(key)
    const steps = host.expire()[Symbol.iterator]()
    let hasExpired = false
    for (let isDone = false; !isDone; ) {
      store.storage.betweenRecords()
      const cell = store.existing(key)
      if (!cell) break
      host.hold(cell)
      const { lookups } = store.pages
      for (let step = steps.next(); ; step = steps.next()) {
        isDone = step.done === true
        hasExpired ||= step.value === true
        if (isDone || store.pages.lookups !== lookups) break
      }
      host.release()
      // It must not push out the keys that records use.
      if (isDone && !wasCached) store.evict(cell)
      if (!isDone) yield 0
    }
    return hasExpired
  }
}
