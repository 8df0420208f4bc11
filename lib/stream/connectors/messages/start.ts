import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'

/** Where a new job begins. A time is a `Date` or epoch milliseconds. A restored job goes on from its checkpoint. */
export type StartFrom = 'earliest' | 'latest' | Date | number

export function parseStart(startFrom: StartFrom = 'earliest'): 'earliest' | 'latest' | number {
  if (startFrom === 'earliest' || startFrom === 'latest') return startFrom
  const ms = startFrom instanceof Date ? startFrom.getTime() : startFrom
  if (Number.isSafeInteger(ms) && ms >= 0) return ms
  throw new InputError(
    `startFrom must be 'earliest', 'latest', a Date or epoch milliseconds, not ${preview(startFrom)}.`,
  )
}
