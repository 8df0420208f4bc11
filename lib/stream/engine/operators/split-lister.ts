import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { PassedOver } from '../../../core/protocol/passed-over.js'
import { fromHost, preview } from '../../failure.js'
import type { Archive, KnownSplit, OwnListing } from '../api/own-listing.js'
import type { Flow, ListContext, Source, Split } from '../api/source.js'
import type { OperatorContext } from './operator.js'
import { addOmission, type PassedOverTally } from './passed-over-tally.js'

/** What one listing found. Nothing comes of it until it is taken. */
export class Listing {
  splits: Split[] = []
  /** Splits that have ended, and come back from the archive. */
  readonly recalled: Omit<KnownSplit, 'finished'>[] = []
  readonly changes: (() => void)[] = []
  partial = false
}

/** Gives those of a page's splits that the subtask has to know of. */
export type Sieve = (page: readonly Split[], listing: Listing) => Promise<readonly Split[]>

function checkIds(splits: readonly Split[]): void {
  const ids = new Set<string>()
  for (const split of splits) {
    if (typeof split?.id !== 'string' || ids.has(split.id)) {
      throw new InputError(`Each split needs a string id of its own, but the source listed ${preview(split)}.`)
    }
    ids.add(split.id)
  }
}

function checkPage(page: readonly Split[]): void {
  if (!Array.isArray(page)) throw new InputError(`splitPages must yield arrays of splits, not ${preview(page)}.`)
  const child = page.find((split) => split?.parentIds?.length)
  if (child)
    throw new InputError(`Split ${child.id} has parentIds, so the source must list with splits, not splitPages.`)
}

/** Asks a source for its splits. */
export class SplitLister {
  /** Whether the source lists only this subtask's splits, as it says by calling `listOwn`. */
  listsOwn = false

  constructor(
    private readonly source: Source<unknown>,
    private readonly flows: () => Flow[],
    private readonly tally: PassedOverTally,
    private readonly archive: Archive<unknown>,
    private readonly context: OperatorContext,
  ) {}

  /** Subtasks may list at different moments, so at a start they all take the first list that any of them made. */
  async agree(stored: KnownSplit[]): Promise<Listing> {
    const { task, host } = this.context
    const listing = await this.list(() => stored)
    if (task.parallelism === 1 || this.listsOwn) return listing
    const name = `splits-${encodeURIComponent(task.uid)}`
    listing.splits = decodeValues(await fromHost(host.agree(name, encodeValues(listing.splits)))) as Split[]
    return listing
  }

  async list(known: () => KnownSplit[], sieve?: Sieve): Promise<Listing> {
    const { task } = this.context
    const listing = new Listing()
    const passedOver: PassedOver[] = []
    let counts = true
    const context: ListContext = {
      ...task,
      flows: this.flows,
      passOver: (omission) => addOmission(passedOver, omission),
      listOwn: <V>(): OwnListing<V> => {
        this.listsOwn = true
        return {
          known: known(),
          archive: this.archive as Archive<V>,
          recall: (split, position) => listing.recalled.push({ split, position }),
          onTaken: (change) => listing.changes.push(change),
          markPartial: () => {
            listing.partial = true
          },
          keepCounts: () => {
            counts = false
          },
        }
      },
    }
    const { source } = this
    for await (const page of source.splitPages?.(context) ?? [(await source.splits?.(context)) ?? [{ id: 'all' }]]) {
      if (source.splitPages) checkPage(page)
      checkIds(page)
      for (const split of sieve && !this.listsOwn ? await sieve(page, listing) : page) listing.splits.push(split)
    }
    if (source.splitPages) checkIds(listing.splits)
    if (counts && (task.subtask === 0 || this.listsOwn)) this.tally.replaceListed(passedOver)
    return listing
  }
}
