import type { PassedOver } from '../../../../core/protocol/passed-over.js'
import type { ArchiveAddress, OwnListing } from '../../../engine/api/own-listing.js'
import type { ListContext } from '../../../engine/api/source.js'
import { addOmission } from '../../../engine/operators/passed-over-tally.js'
import { Stretch } from '../stretch.js'
import { type Bookmark, type Remembered, WATCHED_FORMAT } from './stored.js'

/** After a longer pause, event time must wait for what has come to the start of the listing as well. */
const BOOKMARK_MS = 10 * 60_000

/**
 * Goes through a listing of very many objects in several looks. Its place is in the archive, since all of it may take
 * longer than a worker lives.
 */
export class Round {
  readonly stretch: Stretch
  /** For the look. */
  readonly context: ListContext
  private readonly address: ArchiveAddress
  private readonly earlier: PassedOver[]
  private readonly passedOver: PassedOver[]

  constructor(
    stretchKeys: number,
    isStart: boolean,
    private readonly listing: OwnListing<Remembered>,
    private readonly outer: ListContext,
  ) {
    this.address = ['bookmark', listing.archive.home]
    const stored = listing.archive.get(this.address)?.value as Bookmark | undefined
    const isStale =
      stored && isStart && (stored.parallelism !== outer.parallelism || Date.now() - stored.atMs > BOOKMARK_MS)
    const bookmark = isStale ? undefined : stored
    this.stretch = new Stretch(bookmark?.after, stretchKeys)
    this.earlier = bookmark?.passedOver ?? []
    this.passedOver = structuredClone(this.earlier)
    this.context = { ...outer, passOver: (omission) => addOmission(this.passedOver, omission) }
  }

  /** `isDone` is false if the look has left files in its stretch for the next. */
  finish(isDone: boolean): void {
    const { listing, address, outer } = this
    const { archive } = listing
    const after = isDone ? this.stretch.until : this.stretch.after
    if (this.stretch.until === undefined) this.report()
    else listing.keepCounts()
    if (after !== undefined || !isDone) listing.markPartial()
    const { version } = WATCHED_FORMAT
    const passedOver = isDone ? this.passedOver : this.earlier
    listing.onTaken(() => {
      if (after === undefined) archive.remove(address)
      else archive.put(address, { version, after, passedOver, parallelism: outer.parallelism, atMs: Date.now() })
    })
  }

  private report(): void {
    for (const { reason, unit, count, examples } of this.passedOver) {
      for (const example of examples) this.outer.passOver({ reason, unit, example })
      this.outer.passOver({ reason, unit, count: count - examples.length })
    }
  }
}
