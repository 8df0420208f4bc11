import { InputError } from '../../../core/protocol/failure.js'
import { END_OF_TIME } from '../time/watermark.js'

export function refuseEndOfTime(timeMs: number): void {
  if (timeMs !== END_OF_TIME) return
  throw new InputError(
    "A record has the timestamp Infinity, which no window holds. What a timer emits has the timer's time.",
  )
}

/** The start of the stretch of `sizeMs` that holds a time. `%` is wrong before 1970, and slow beyond 32 bits. */
export function alignDown(timeMs: number, sizeMs: number, offsetMs: number): number {
  return Math.floor((timeMs - offsetMs) / sizeMs) * sizeMs + offsetMs
}

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b)
}
