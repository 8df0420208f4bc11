import { setImmediate as nextTurn } from 'node:timers/promises'
import { newerStateError } from '../../state/migration.js'
import type { ArchiveAddress, KnownSplit } from '../api/own-listing.js'
import type { Flow, Source, Split } from '../api/source.js'
import { START_OF_TIME } from '../time/watermark.js'
import type { OperatorContext } from './operator.js'
import type { PassedOverTally } from './passed-over-tally.js'
import { RollCall } from './roll-call.js'
import { PAGE_ENTRIES, SplitArchive } from './split-archive.js'
import { type Listing, SplitLister } from './split-lister.js'
import { kinAmong, SplitOwnership } from './split-ownership.js'
import { relisted, type SplitState } from './split-reader.js'
import { agreeOnStartPositions } from './start-positions.js'

const ARCHIVE_VERSION = 1

/** Says that the source has an archive. */
export interface StoredArchive {
  archive: { version: number; subtask: number; serials: number; listsOwn: boolean; restingMs: number }
}

/**
 * Knows which splits a subtask has to read, and remembers those that have ended: a few on the heap, and the rest in
 * the archive, by id. A source that lists its own splits archives them itself.
 */
export class SplitRoster {
  readonly archive: SplitArchive
  readonly ownership: SplitOwnership
  /** The highest watermark of any split that has ended. */
  restingMs = START_OF_TIME
  /** Whether there may be more to read than the latest listing gave. */
  partial = false
  private readonly lister: SplitLister
  /** Finished splits that an unbounded source still lists, and that must not be read again. */
  private finished: SplitState[] = []
  /** Restored splits that wait for a listing to say that they are still there. */
  private unconfirmed: SplitState[] = []

  constructor(
    private readonly source: Source<unknown>,
    flows: () => Flow[],
    private readonly tally: PassedOverTally,
    private readonly context: OperatorContext,
  ) {
    this.archive = new SplitArchive(context)
    this.ownership = new SplitOwnership(context, (id) => this.archive.keeperOf(id))
    this.lister = new SplitLister(source, flows, tally, this.archive, context)
  }

  get listsOwn(): boolean {
    return this.lister.listsOwn
  }

  get discovers(): boolean {
    return !this.source.bounded && this.source.discoverEveryMs !== undefined
  }

  /** Gives the splits to read. `stored` and `archives` are those of every subtask. */
  async open(stored: SplitState[], archives: StoredArchive[], restoring: boolean): Promise<SplitState[]> {
    this.restoreArchive(archives)
    if (restoring && this.source.bounded) return this.keep(this.ownership.deal(stored, true))
    if (archives.some(({ archive }) => !archive.listsOwn)) {
      // Only its keeper can tell whether a listed split is new, so there is no list to agree on.
      this.unconfirmed = this.keep(this.ownership.deal(this.withoutEnded(stored), false))
      this.partial = true
      return this.discovers ? [] : this.take(await this.list(() => []))
    }
    const listing = await this.lister.agree(stored)
    const all = await this.match(listing.splits, [...stored, ...this.apply(listing)], restoring)
    if (this.listsOwn) return this.keep(this.ownership.takeAll(all))
    return this.keep(this.ownership.deal(this.withoutEnded(all), this.source.bounded))
  }

  /** `unended` gives the splits that are being read or wait to be. */
  async list(unended: () => SplitState[]): Promise<Listing> {
    const roll = new RollCall()
    const known = (): KnownSplit[] => [...this.finished, ...unended().map((state) => ({ ...state, finished: false }))]
    const listing = await this.lister.list(known, (page, listing) => this.sift(page, listing, roll))
    if (this.listsOwn || roll.count === this.archive.size) return listing
    for await (const page of this.archive.pages()) {
      for (const entry of page) if (!roll.has(entry)) this.archive.remove(entry.address)
    }
    return listing
  }

  /** Brings the splits up to a listing, and gives those that are new or have more to read. */
  take(listing: Listing): SplitState[] {
    const { ownership } = this
    const confirmed = this.confirm(listing.splits)
    const recalled = this.apply(listing)
    for (const { split } of recalled) ownership.recall(split)
    const found = ownership.update(listing.splits)
    const states = [...this.finished, ...recalled, ...confirmed].flatMap((state) => {
      const split = ownership.latest(state.split)
      return split ? relisted(state, split) : []
    })
    const unended = this.keep(states)
    if (!this.listsOwn && this.finished.length > this.archive.few) this.archiveFinished()
    return [...unended, ...found.map((split) => this.unread(split, true))]
  }

  finish(state: SplitState): void {
    if (!this.source.bounded) this.finished.push(this.listsOwn ? state : { ...state, position: undefined })
    this.restingMs = Math.max(this.restingMs, state.watermarkMs)
    this.ownership.markEnded(state.split)
  }

  snapshot(): (SplitState | StoredArchive)[] {
    const { archive, listsOwn, restingMs } = this
    const states = [...this.finished, ...this.unconfirmed]
    if (archive.serials === 0) return states
    const { subtask } = this.context.task
    return [
      ...states,
      { archive: { version: ARCHIVE_VERSION, subtask, serials: archive.serials, listsOwn, restingMs } },
    ]
  }

  private restoreArchive(archives: StoredArchive[]): void {
    const { subtask, parallelism } = this.context.task
    for (const { archive } of archives) {
      if (archive.version > ARCHIVE_VERSION) {
        throw newerStateError("The source's memory of its splits", archive.version, ARCHIVE_VERSION)
      }
      this.archive.restore(Math.max(this.archive.serials, archive.serials))
      if (archive.subtask % parallelism === subtask) this.restingMs = Math.max(this.restingMs, archive.restingMs)
    }
  }

  /** Keeps those that have finished, and gives the others. */
  private keep(states: SplitState[]): SplitState[] {
    this.finished = states.filter(({ finished }) => finished)
    for (const { watermarkMs } of this.finished) this.restingMs = Math.max(this.restingMs, watermarkMs)
    return states.filter(({ finished }) => !finished)
  }

  /** Gives the splits that it recalls. */
  private apply({ changes, recalled, partial }: Listing): SplitState[] {
    for (const change of changes) change()
    this.partial = partial
    return recalled.map(({ split, position }) => ({ ...this.unread(split, true), position, finished: true }))
  }

  private async match(splits: Split[], stored: SplitState[], restoring: boolean): Promise<SplitState[]> {
    const known = new Map(stored.map((state) => [state.split.id, state]))
    const starts = restoring ? undefined : await agreeOnStartPositions(this.source, splits, this.context)
    const all = splits.map((split) => {
      if (starts?.has(split.id)) return { ...this.unread(split, false), position: starts.get(split.id) }
      const state = known.get(split.id)
      known.delete(split.id)
      return state ? relisted(state, split) : this.unread(split, restoring || starts !== undefined)
    })
    if (this.context.task.subtask === 0 && !this.listsOwn) for (const state of known.values()) this.lose(state)
    return all
  }

  private confirm(splits: Split[]): SplitState[] {
    const states = this.unconfirmed.splice(0)
    if (states.length === 0) return []
    const listed = new Set(splits.map(({ id }) => id))
    for (const state of states.filter(({ split }) => !listed.has(split.id))) {
      this.lose(state)
      this.ownership.forget(state.split)
    }
    return states.filter(({ split }) => listed.has(split.id))
  }

  private lose({ split, finished, position }: SplitState): void {
    if (finished || position === undefined) return
    this.context.task.warn(`${split.id} was being read, but is no longer there. The rest of it is passed over.`)
    const reason = 'It went away while it was being read.'
    this.tally.addUnlogged({ reason, unit: 'split', count: 1, examples: [split.id] })
  }

  private unread(split: Split, discovered: boolean): SplitState {
    const position = this.source.startPosition
    return { split, position, emitted: 0, watermarkMs: START_OF_TIME, finished: false, discovered }
  }

  private addressOf({ id }: Split): ArchiveAddress | undefined {
    const owner = this.archive.ownerOf(id)
    return owner === undefined ? undefined : [id, owner]
  }

  /** Leaves out what is archived, and what is another subtask's and nobody's parent or child. */
  private async sift(splits: readonly Split[], listing: Listing, roll: RollCall): Promise<Split[]> {
    const { archive, ownership } = this
    const kin = kinAmong(splits)
    const kept: Split[] = []
    for (let start = 0; start < splits.length; start += PAGE_ENTRIES) {
      if (start > 0) await nextTurn()
      const page = splits.slice(start, start + PAGE_ENTRIES)
      const addresses = page.map((split) => (archive.size === 0 ? undefined : this.addressOf(split)))
      await archive.prefetch(addresses.filter((address) => address !== undefined))
      for (const [index, split] of page.entries()) {
        const address = addresses[index]
        const entry = address && archive.get(address)
        if (entry) roll.mark(entry)
        if (kin.has(split.id) || (!entry && ownership.concerns(split))) kept.push(split)
        if (!entry || !kin.has(split.id)) continue
        // Its children may be another subtask's, which must be told that it has ended.
        listing.recalled.push({ split, position: undefined })
        listing.changes.push(() => archive.remove(entry.address))
      }
    }
    return kept
  }

  /** At a start, where every subtask sees the same splits, and each archives those that it is the keeper of. */
  private withoutEnded(all: SplitState[]): SplitState[] {
    const kin = kinAmong(all.map(({ split }) => split))
    const ended = new Set(all.filter(({ split, finished }) => finished && !kin.has(split.id)))
    if (ended.size <= this.archive.few || !this.discovers) return all
    for (const { split, watermarkMs } of ended) {
      const address = this.addressOf(split)
      if (!address) continue
      this.archive.put(address, null)
      this.restingMs = Math.max(this.restingMs, watermarkMs)
    }
    return all.filter((state) => !ended.has(state))
  }

  /** One that was dealt to another subtask than its keeper stays on the heap until the next start. */
  private archiveFinished(): void {
    const kin = this.ownership.kin()
    this.finished = this.finished.filter(({ split }) => {
      const address = kin.has(split.id) ? undefined : this.addressOf(split)
      if (!address) return true
      this.archive.put(address, null)
      this.ownership.forget(split)
      return false
    })
  }
}
