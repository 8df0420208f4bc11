import { type Bytes, firstPlace } from './bytes.js'

/** From a key up to, but not including, another. */
export type KeyRange = readonly [from: Bytes, to: Bytes]

/** In order, and none touches another. */
export type KeyRanges = readonly KeyRange[]

/** The first range that ends after a key. */
export function rangeFrom(ranges: KeyRanges, key: Bytes): KeyRange | undefined {
  return ranges[firstPlace(ranges.length, (place) => (ranges[place] as KeyRange)[1] <= key)]
}

/** Whether one range holds every key from `first` through `last`. */
export function covers(ranges: KeyRanges, first: Bytes, last = first): boolean {
  const range = ranges.length === 0 ? undefined : rangeFrom(ranges, last)
  return range !== undefined && range[0] <= first
}

export function withRanges(ranges: KeyRanges, added: KeyRanges): KeyRanges {
  if (added.length === 0) return ranges
  const all = [...ranges, ...added].sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0))
  const joined: KeyRange[] = []
  for (const range of all) {
    const last = joined.at(-1)
    if (!last || last[1] < range[0]) joined.push(range)
    else if (last[1] < range[1]) joined[joined.length - 1] = [last[0], range[1]]
  }
  return joined
}
