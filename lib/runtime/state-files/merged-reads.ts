import type { FileRange } from '../../stream/state/state-files.js'
import { LONGEST_LOOKUP_BYTES } from './messages.js'

/** Moving this much costs about as much time as signing and sending another request. */
const GAP_BYTES = 16 * 1024

export interface MergedRead extends FileRange {
  /** Of the ranges that it covers. */
  positions: number[]
}

/** Joins lookups that lie close together in one file. A read stands where the earliest of its ranges stood. */
export function mergeReads(ranges: FileRange[]): MergedRead[] {
  const reads: (MergedRead & { earliest: number })[] = []
  const inOrder = [...ranges.entries()].sort(([, a], [, b]) =>
    a.name === b.name ? a.offset - b.offset : a.name < b.name ? -1 : 1,
  )
  for (const [position, { name, offset, length }] of inOrder) {
    const last = reads.at(-1)
    const isNear = last?.name === name && offset - (last.offset + last.length) <= GAP_BYTES
    if (isNear && Math.max(last.length, offset + length - last.offset) <= LONGEST_LOOKUP_BYTES) {
      last.length = Math.max(last.length, offset + length - last.offset)
      last.positions.push(position)
      last.earliest = Math.min(last.earliest, position)
    } else reads.push({ name, offset, length, positions: [position], earliest: position })
  }
  return reads.sort((a, b) => a.earliest - b.earliest)
}
