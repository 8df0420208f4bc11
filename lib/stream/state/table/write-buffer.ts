import { insertAt } from '../../engine/sorted.js'
import { type Bytes, DELETED } from './bytes.js'
import { type KeyRanges, withRanges } from './key-ranges.js'

const LONGEST_LEAF = 128
/** What two strings and their places in the leaves take, beyond their bytes. */
const ENTRY_OVERHEAD_BYTES = 96

function placeOf(keys: Bytes[], key: Bytes): number {
  let low = 0
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >>> 1
    if ((keys[middle] as Bytes) < key) low = middle + 1
    else high = middle
  }
  return low
}

export interface Leaf {
  readonly keys: Bytes[]
  readonly values: Bytes[]
}

/** A table's latest changes, in the order of their keys, until they are in files. */
export class WriteBuffer {
  readonly leaves: Leaf[] = [{ keys: [], values: [] }]
  /** What has been deleted from all that is older. */
  holes: KeyRanges = []
  /** The size of its keys and values. */
  entryBytes = 0
  private count = 0
  /** How much of what is older it overwrites or deletes. */
  shadowedBytes = 0
  /** For each leaf but the last, a key that none of its own is after, and that all of the next leaf's are. */
  private readonly bounds: Bytes[] = []

  get heapBytes(): number {
    return this.entryBytes + this.count * ENTRY_OVERHEAD_BYTES
  }

  get isEmpty(): boolean {
    return this.count === 0 && this.holes.length === 0
  }

  get(key: Bytes): Bytes | undefined {
    const { keys, values } = this.leaves[placeOf(this.bounds, key)] as Leaf
    const place = placeOf(keys, key)
    return place < keys.length && keys[place] === key ? values[place] : undefined
  }

  put(key: Bytes, value: Bytes, replacedBytes: number): void {
    const leaf = placeOf(this.bounds, key)
    const { keys, values } = this.leaves[leaf] as Leaf
    const place = placeOf(keys, key)
    if (place < keys.length && keys[place] === key) {
      this.entryBytes += value.length - (values[place] as Bytes).length
      values[place] = value
      return
    }
    this.entryBytes += key.length + value.length
    this.count++
    this.shadowedBytes += replacedBytes + (value === DELETED ? key.length : 0)
    insertAt(keys, place, key)
    insertAt(values, place, value)
    if (keys.length <= LONGEST_LEAF) return
    insertAt(this.leaves, leaf + 1, { keys: keys.splice(LONGEST_LEAF / 2), values: values.splice(LONGEST_LEAF / 2) })
    insertAt(this.bounds, leaf, keys.at(-1) as Bytes)
  }

  /** Removes its own entries in a range. */
  remove(from: Bytes, to: Bytes): void {
    const first = placeOf(this.bounds, from)
    const last = placeOf(this.bounds, to)
    for (const { keys, values } of this.leaves.slice(first, last + 1)) {
      const start = placeOf(keys, from)
      const count = placeOf(keys, to) - start
      for (const bytes of [...keys.splice(start, count), ...values.splice(start, count)])
        this.entryBytes -= bytes.length
      this.count -= count
    }
    this.leaves.splice(first + 1, last - first - 1)
    this.bounds.splice(first + 1, last - first - 1)
  }

  hide(from: Bytes, to: Bytes, hiddenBytes: number): void {
    this.holes = withRanges(this.holes, [[from, to]])
    this.shadowedBytes += hiddenBytes
  }

  /** Where a key is, or would be. The place may be the end of its leaf. */
  locate(key: Bytes): [leaf: number, place: number] {
    const leaf = placeOf(this.bounds, key)
    return [leaf, placeOf((this.leaves[leaf] as Leaf).keys, key)]
  }
}
