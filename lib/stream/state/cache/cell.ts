import type { Bytes } from '../table/bytes.js'
import { type KeyedEntry, KeyTable } from './key-table.js'

/** Where a value is kept, whether or not it is cached. */
export interface Address {
  readonly shelf: { readonly prefix: Bytes }
  readonly key: unknown
}

/** What the table has of a cell. */
export interface StoredCell {
  bytes: number
  /** Tells whether a value that was only handed out has been changed in place. */
  digest: string | undefined
  /** The times under which the timer indexes list it. */
  eventMs: number | undefined
  processingMs: number | undefined
}

/** A cached value. It may be changed in place, but only after `CellCache.touch`, and until the next record or timer. */
export interface Cell<V> extends KeyedEntry<Cell<V>> {
  readonly key: unknown
  readonly shelf: Shelf<V>
  value: V
  /** Its index in the cache, or −1 once it has left. */
  place: number
  /** The cache's tick when it was last handed out. Negated once it has been written. */
  stamp: number
  stored: StoredCell | undefined
}

/** How values are brought up to date. Each is stored with the version that wrote it, and converted when it is read. */
export interface ValueForm<V> {
  readonly version: number
  /** At a restore: throws unless it can take values of the versions from one through the other. */
  check?(oldest: number, latest: number): void
  upgrade(value: V, storedVersion: number, address: Address): V
}

export const UNCHANGING = { version: 1, upgrade: <V>(value: V): V => value }

/** The cached cells among those whose stored keys start with one prefix. */
export class Shelf<V> {
  readonly cells = new KeyTable<Cell<V>>()

  /** While it is `complete` the table has no others, and is not asked. */
  constructor(
    readonly prefix: Bytes,
    readonly form: ValueForm<V>,
    public complete: boolean,
  ) {}
}
