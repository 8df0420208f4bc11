import { copy } from '../../../core/codec/copy.js'
import { type KeyedEntry, KeyTable } from '../../state/cache/key-table.js'
import { keyIn, NUMBER_BYTES } from '../../state/storage-keys.js'
import type { Bytes } from '../../state/table/bytes.js'
import type { Entry } from '../../state/table/table.js'
import type { WindowFiring } from '../api/windows.js'
import type { Operator } from '../operators/operator.js'
import type { FiringProgress } from './firing-progress.js'
import type { Share, Slice, SliceStore } from './slice-store.js'
import { placeOfShare, readStoredWindow } from './stored-window.js'
import { emitWindow, type WindowPlan } from './window-plan.js'

/** What one key has in all the slices of a window. */
interface Merged extends KeyedEntry<Merged> {
  readonly key: unknown
  value: unknown
}

/** Makes the results of a window from its slices: from the cache if they fit there, and otherwise from the table. */
export class SlicedFiring {
  /** The window that is firing, and how far it has come: through some of these shares, or through a stored key. */
  private underWay: { start: number; shares: (Share | Merged)[]; next: number; stored?: Bytes } | undefined
  private readonly isTumbling: boolean

  constructor(
    private readonly operator: Operator,
    private readonly plan: WindowPlan,
    private readonly store: SliceStore,
    private readonly progress: FiringProgress,
    private readonly assigner: { sizeMs: number; slideMs: number },
  ) {
    this.isTumbling = assigner.sizeMs === assigner.slideMs
  }

  /** Fires a window for all its keys. */
  *fire(start: number): Generator<void> {
    const end = start + this.assigner.sizeMs
    // Slices that no other window needs are not worth caching.
    const isCached = this.isTumbling ? this.store.isCached(start, end) : this.store.load(start, end)
    yield* isCached ? this.fireCached(start, end) : this.fireStored(start, end)
    this.underWay = undefined
  }

  /** For a key that has had a late record: the windows with the starts from `last` back to `first`. */
  fireAgain(key: unknown, first: number, last: number): void {
    const { store, assigner } = this
    // Most slices may be other keys' alone, so they are searched once for all the windows.
    const own = store.startsBetween(first, last + assigner.sizeMs).flatMap((slice) => store.shareOf(slice, key) ?? [])
    for (let start = last; start >= first; start -= assigner.slideMs) {
      const shares = own.filter(
        ({ shelf }) => (shelf as Slice).start >= start && (shelf as Slice).start < start + assigner.sizeMs,
      )
      store.inHand = shares[0] as Share
      this.emit(key, this.combined(shares.map(({ value }) => (this.isTumbling ? value : copy(value)))), start, 'late')
    }
  }

  /** Before a snapshot. */
  noteProgress(): void {
    if (!this.underWay) return
    const { start, shares, next, stored } = this.underWay
    if (stored !== undefined) this.progress.noteFiredThrough(start, placeOfShare(stored))
    else
      this.progress.notePartly(
        start,
        shares.slice(0, next).map(({ identity }) => identity),
      )
  }

  private *fireCached(start: number, end: number): Generator<void> {
    const slices = this.store.cachedBetween(start, end)
    const hasFired = this.progress.firedBefore(start)
    const all: (Share | Merged)[] = this.isTumbling ? (slices[0]?.shares ?? []) : this.merged(slices)
    const underWay = { start, shares: hasFired ? all.filter(({ key }) => !hasFired(key)) : all, next: 0 }
    this.underWay = underWay
    while (underWay.next < underWay.shares.length) {
      underWay.next = this.emitUntilPause(underWay.shares, underWay.next, start)
      if (this.operator.context.shouldPause()) yield
    }
  }

  /** Gives the index of the first share that is left. */
  private emitUntilPause(shares: (Share | Merged)[], from: number, start: number): number {
    let next = from
    do {
      const share = shares[next++] as Share
      this.emit(share.key, this.isTumbling ? this.store.hold(share).value : share.value, start, undefined)
    } while (next < shares.length && !this.operator.context.shouldPause())
    return next
  }

  private *fireStored(start: number, end: number): Generator<void> {
    const hasFired = this.progress.firedBefore(start)
    const underWay: NonNullable<SlicedFiring['underWay']> = { start, shares: [], next: 0 }
    this.underWay = underWay
    for (const entries of readStoredWindow(this.store, start, end)) {
      if (entries.length > 0) {
        const [stored] = entries[0] as Entry
        const key = keyIn(stored, NUMBER_BYTES)
        underWay.stored = stored
        if (!hasFired?.(key)) this.emit(key, this.storedContents(start, key, entries), start, undefined)
      }
      if (this.operator.context.shouldPause()) yield
    }
  }

  private storedContents(start: number, key: unknown, entries: Entry[]): unknown {
    const { store } = this
    store.storage.betweenRecords()
    if (!this.isTumbling || this.plan.latenessMs === 0)
      return this.combined(entries.map((entry) => store.decode(entry)))
    // What the window's function does to the contents shows when a late record fires it again.
    const share = store.shareOf(start, key) as Share
    store.inHand = share
    return share.value
  }

  /** One for each key. */
  private merged(slices: Slice[]): Merged[] {
    const all: Merged[] = []
    const byKey = new KeyTable<Merged>()
    for (const { shares } of slices) {
      for (const { hash, identity, key, value } of shares) {
        // `merge` may keep or change either argument, and other windows need this slice still.
        const contents = copy(value)
        const held = byKey.find(identity, hash)
        if (held) held.value = this.plan.accumulation.merge?.(held.value, contents)
        else byKey.add(all[all.push({ hash, identity, nextInBucket: undefined, value: contents, key }) - 1] as Merged)
      }
    }
    return all
  }

  private combined(contents: unknown[]): unknown {
    return contents.reduce((first, second) => this.plan.accumulation.merge?.(first, second))
  }

  private emit(key: unknown, contents: unknown, start: number, firing: WindowFiring | undefined): void {
    const end = start + this.assigner.sizeMs
    emitWindow(this.operator, this.plan, { key, start, end, contents, timestampMs: end - 1, firing })
  }
}
