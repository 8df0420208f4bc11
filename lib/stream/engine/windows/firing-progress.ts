import type { KeyGroupRange } from '../../../core/graph/key-groups.js'
import { type Bytes, keyAfter, uint16Bytes } from '../../state/table/bytes.js'
import { covers, type KeyRanges, withRanges } from '../../state/table/key-ranges.js'
import { keyIdentity } from '../keys.js'
import { START_OF_TIME } from '../time/watermark.js'
import type { SliceStore } from './slice-store.js'

/**
 * A window that a snapshot found in the midst of firing, and the keys that it had fired for: by their identities if it
 * fired from the cache, and by their places in the table if from there.
 */
export type PartlyFired = [start: number, identities: Set<unknown>, places?: KeyRanges]

/** How far the windows of some key groups had fired. */
export type FiredThrough = [keyGroups: KeyGroupRange, throughMs: number]

/** Which windows have fired for which keys. Restored key groups may come from subtasks at different points in time. */
export class FiringProgress {
  /** Every window that was due by then has fired. */
  throughMs = START_OF_TIME
  /** The restored key groups that are ahead of that. */
  private readonly ahead = new Map<number, number>()
  private readonly partly = new Map<number, { identities: Set<unknown>; places: KeyRanges }>()

  constructor(
    private readonly store: SliceStore,
    private readonly dueMs: (start: number) => number,
  ) {}

  /** Gives the earliest and the latest time that anything had come to. */
  restore(partlyFired: PartlyFired[]): { earliestMs: number; latestMs: number } {
    const { range, importedThroughMs, restoredNotes } = this.store
    for (const [start, identities, places] of partlyFired) this.notePartly(start, identities, places)
    for (const [group, throughMs] of importedThroughMs) this.ahead.set(group, throughMs)
    for (const [{ first, last }, throughMs] of (restoredNotes as FiredThrough[][]).flat()) {
      for (let group = Math.max(first, range.first); group <= Math.min(last, range.last); group++) {
        this.ahead.set(group, Math.max(this.ahead.get(group) ?? START_OF_TIME, throughMs))
      }
    }
    const times = [...this.ahead.values()]
    const latestMs = Math.max(...times, ...Array.from(this.partly.keys(), this.dueMs))
    return { earliestMs: Math.min(...times), latestMs }
  }

  /** An empty store says nothing, so that a job can go on from a drained savepoint. */
  storeNotes(): FiredThrough[] {
    if (this.store.isEmpty) return []
    const ahead = Array.from(this.ahead, ([group, ms]): FiredThrough => [{ first: group, last: group }, ms])
    return [[this.store.range, this.throughMs], ...ahead]
  }

  snapshot(): PartlyFired[] | undefined {
    if (this.partly.size === 0) return undefined
    return Array.from(this.partly, ([start, { identities, places }]) => [start, identities, places])
  }

  notePartly(start: number, identities: Iterable<unknown>, places: KeyRanges = []): void {
    const fired = this.partly.get(start) ?? { identities: new Set(), places: [] }
    for (const identity of identities) fired.identities.add(identity)
    this.partly.set(start, { ...fired, places: withRanges(fired.places, places) })
  }

  /** The window has fired for the subtask's keys through this place in the table. */
  noteFiredThrough(start: number, place: Bytes): void {
    this.notePartly(start, [], [[uint16Bytes(this.store.range.first), keyAfter(place)]])
  }

  /** Says of a key whether the window fired for it before the restore. Undefined if it did for none. */
  firedBefore(start: number): ((key: unknown) => boolean) | undefined {
    const { ahead, store } = this
    const partly = this.partly.get(start)
    const dueMs = this.dueMs(start)
    if (!partly && ![...ahead.values()].some((throughMs) => throughMs >= dueMs)) return undefined
    return (key) =>
      (ahead.get(store.groupOf(key)) ?? START_OF_TIME) >= dueMs ||
      (partly !== undefined &&
        (partly.identities.has(keyIdentity(key)) || covers(partly.places, store.keyOf({ shelf: { prefix: '' }, key }))))
  }

  advance(throughMs: number): void {
    this.throughMs = throughMs
    for (const [group, aheadMs] of this.ahead) if (aheadMs <= throughMs) this.ahead.delete(group)
    for (const start of this.partly.keys()) if (this.dueMs(start) <= throughMs) this.partly.delete(start)
  }
}
