import { copy } from '../../core/codec/copy.js'

/**
 * A record as it is now, for a checkpoint that may have to store it. One that cannot be copied, such as a circular one,
 * cannot be stored either, and is no error between chained operators.
 */
export function spareCopy(record: unknown): unknown {
  try {
    return copy(record)
  } catch {
    return record
  }
}
