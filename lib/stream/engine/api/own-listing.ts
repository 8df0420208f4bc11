import type { Split } from './source.js'

export interface KnownSplit {
  readonly split: Split
  readonly position: unknown
  readonly finished: boolean
}

/** Where something is in an archive. The owner decides which subtask has it after a rescale. */
export type ArchiveAddress = [key: string, owner: string]

export interface Archived<V> {
  readonly address: ArchiveAddress
  /** No other entry of the source has had it. */
  readonly serial: number
  readonly value: V
}

/** What a subtask of a source remembers in the state store, off the heap. Values are plain data. */
export interface Archive<V> {
  /** How many splits cost the heap and a checkpoint nothing to speak of. */
  readonly few: number
  /** Whether it may hold more than a start should wait for. */
  readonly isLarge: boolean
  /** The owner of what only this subtask has use for. After a rescale, it may be another subtask's. */
  readonly home: string
  /** The owner of all that goes with a name. Undefined in every subtask but one. */
  ownerOf(name: string): string | undefined
  prefetch(addresses: ArchiveAddress[]): Promise<void>
  get(address: ArchiveAddress): Archived<V> | undefined
  put(address: ArchiveAddress, value: V): Archived<V>
  remove(address: ArchiveAddress): void
  /** All that this subtask has, or those with keys in a range, in UTF-8. The job goes on between two pages. */
  pages(from?: string, to?: string): AsyncIterable<Archived<V>[]>
}

/** One listing by a source that knows a split only by its past. A split that has ended and is not listed is dropped. */
export interface OwnListing<V> {
  /** How the splits on the heap stand. At a start they are those of every subtask, to choose from. */
  readonly known: readonly KnownSplit[]
  readonly archive: Archive<V>
  /** Brings back a split that had ended and was dropped. It must be listed as well. */
  recall(split: Split, position: unknown): void
  /** Runs `change` as the listing takes effect, so that a checkpoint has both or neither. */
  onTaken(change: () => void): void
  /** Says that there may be more to read. Event time waits, and the source is asked again once no split is queued. */
  markPartial(): void
  /** Leaves what the listing before passed over as it is. */
  keepCounts(): void
}
