import { NUMBER_BYTES, numberBytes } from '../../state/storage-keys.js'
import { type Bytes, endOfPrefix, lowerKey } from '../../state/table/bytes.js'
import type { Entry } from '../../state/table/table.js'
import type { SliceStore } from './slice-store.js'

/** The share of the cache's size that the entries in hand may take. */
const READ_SHARE = 1 / 32
const MOST_KEYS_PER_READ = 4096

interface SliceReader {
  prefix: Bytes
  /** Where its next read starts. Undefined once there is no more. */
  from: Bytes | undefined
  /** The next is the last. */
  entries: Entry[]
}

/** A share's stored key without the start of its slice, and so the same in every slice. */
export const placeOfShare = (stored: Bytes): Bytes => stored.slice(NUMBER_BYTES)

/**
 * Reads a window that does not fit in the cache from the table. Gives each key's entries, the earliest slice first, and
 * none wherever the caller may pause. No record may be added meanwhile.
 */
export function* readStoredWindow(store: SliceStore, fromMs: number, toMs: number): Generator<Entry[]> {
  for (const slice of store.cachedBetween(fromMs, toMs)) {
    for (const share of slice.cells.all()) {
      store.save(share)
      yield []
    }
  }
  const { table } = store
  let readers = store.startsBetween(fromMs, toMs).map((start): SliceReader => {
    const prefix = numberBytes(start)
    return { prefix, from: prefix, entries: [] }
  })
  const scan = table.newScan()
  const readBytes = Math.ceil((store.storage.sizes.cacheBytes * READ_SHARE) / readers.length)
  for (;;) {
    for (const reader of readers) {
      const to = reader.entries.length === 0 ? endOfPrefix(reader.prefix) : ''
      while (reader.entries.length === 0 && reader.from !== undefined) {
        scan.from = reader.from
        reader.entries = table.read(scan, to, MOST_KEYS_PER_READ, readBytes).reverse()
        reader.from = scan.from === to ? undefined : scan.from
      }
    }
    if (readers.some(({ entries }) => entries.length === 0))
      readers = readers.filter(({ entries }) => entries.length > 0)
    if (readers.length === 0) return
    const places = readers.map(({ entries }) => placeOfShare((entries.at(-1) as Entry)[0]))
    const lowest = places.reduce(lowerKey)
    yield readers.filter((_, index) => places[index] === lowest).map(({ entries }) => entries.pop() as Entry)
  }
}
