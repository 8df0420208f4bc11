import { RecordError } from './bad-records.js'

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|[\d.eE+-]+/g

/** Parses JSON, and tells `onRounded` of a whole number that has more digits than a JavaScript number holds. */
export function parseJson(text: string, onRounded: (message: string) => void): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    // Files that were joined together have byte-order marks inside.
    if (text !== text.trim()) return parseJson(text.trim(), onRounded)
    throw new RecordError(`It is not valid JSON (${(error as Error).message}).`)
  }
  // The first test is much the quicker, and the second rules out long fractions.
  if (!/\d{16}/.test(text) || !/(?:^|[:,[\s-])\d{16}/.test(text)) return value
  for (const [token] of text.matchAll(STRING_OR_NUMBER)) {
    if (/^-?\d{16,300}$/.test(token) && BigInt(token) !== BigInt(Number(token))) {
      onRounded('has whole numbers too large for a JavaScript number, which are rounded. Write them as strings.')
    }
  }
  return value
}
