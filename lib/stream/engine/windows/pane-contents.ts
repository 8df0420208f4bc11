import type { Cell, Shelf, ValueForm } from '../../state/cache/cell.js'
import type { CollectionStore } from '../../state/collections/sequences.js'
import type { TimerOwner } from '../time/timer-queue.js'

/** One key's share of one window. A key's panes are sorted by `start`. */
export interface Pane extends TimerOwner {
  start: number
  end: number
  /** False when new or purged. */
  filled: boolean
  contents: unknown
  /** Set if its contents are stored apart, under this id. */
  apart?: number
  trigger: unknown
  /** Of its latest record. Results of a window with no end are stamped with it. */
  latestMs: number
}

/** No collection has this id. */
const CONTENTS_ID = 0
/** A pane is taken to be this large. */
const PANE_BYTES = 4096

/** Reads and writes the contents of panes. A key with many open windows keeps only the first few in its own value. */
export class PaneContents {
  private readonly mostInline: number

  constructor(
    private readonly store: CollectionStore,
    private readonly form: ValueForm<unknown>,
  ) {
    this.mostInline = Math.max(store.storage.sizes.pageBytes / PANE_BYTES, 2)
  }

  /** The pane must be filled. */
  get(pane: Pane): unknown {
    return pane.apart === undefined ? pane.contents : this.cellOf(pane).value
  }

  /** `panes` is how many its key has. */
  set(pane: Pane, contents: unknown, panes: number): void {
    if (pane.apart !== undefined) this.cellOf(pane).value = contents
    else if (pane.filled || panes <= this.mostInline) pane.contents = contents
    else {
      pane.apart = this.store.newId()
      this.store.members.add(this.shelf, pane.apart, contents)
    }
    pane.filled = true
  }

  clear(pane: Pane): void {
    if (pane.apart !== undefined) {
      this.store.members.delete(this.shelf, pane.apart, PANE_BYTES)
      pane.apart = undefined
    }
    pane.filled = false
    pane.contents = undefined
  }

  private get shelf(): Shelf<unknown> {
    return this.store.members.open(CONTENTS_ID, this.form)
  }

  private cellOf({ apart }: Pane): Cell<unknown> {
    const cell = this.store.members.find(this.shelf, apart)
    if (!cell) throw new Error('The contents of a stored window are missing from their table.')
    return cell
  }
}
