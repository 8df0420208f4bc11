/** The start of the stretch of `sizeMs` that holds a time. `%` alone would be wrong before 1970. */
export function alignDown(timeMs: number, sizeMs: number, offsetMs: number): number {
  const remainder = (timeMs - offsetMs) % sizeMs
  return timeMs - (remainder < 0 ? remainder + sizeMs : remainder)
}

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b)
}
