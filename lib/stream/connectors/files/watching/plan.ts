import type { ListPlan } from '../listing.js'
import type { ReadPlan } from '../range-reader.js'

export interface WatchPlan<T> extends ReadPlan<T>, ListPlan {
  everyMs: number
  /** How many of a file's first lines make its lineage. */
  leadLines: number
}
