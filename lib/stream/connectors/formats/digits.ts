/** The four ASCII digits of a number below 10,000, with the first in the lowest byte. */
function fourDigits(value: number): number {
  const hundreds = (value / 100) | 0
  const pairs = hundreds | ((value - hundreds * 100) << 16)
  // Times 103 over 1,024 divides both pairs by ten at once.
  const tens = (Math.imul(pairs, 103) >>> 10) & 0x000f000f
  return tens | ((pairs - tens * 10) << 8) | 0x30303030
}

function writeBelowTenThousand(view: DataView, at: number, value: number): number {
  const count = value < 100 ? (value < 10 ? 1 : 2) : value < 1000 ? 3 : 4
  view.setInt32(at, fourDigits(value) >> (32 - 8 * count), true)
  return at + count
}

function writeBelowHundredMillion(view: DataView, at: number, value: number): number {
  if (value < 10_000) return writeBelowTenThousand(view, at, value)
  const high = (value / 10_000) | 0
  const next = writeBelowTenThousand(view, at, high)
  view.setInt32(next, fourDigits(value - high * 10_000), true)
  return next + 4
}

/** Writes a whole number of up to 15 digits, and returns where it ends. Up to three bytes after that are spoilt. */
export function writeWholeNumber(view: DataView, start: number, value: number): number {
  let at = start
  if (value < 0) view.setUint8(at++, 0x2d)
  const magnitude = Math.abs(value)
  // Halves of at most eight digits keep the rest of the arithmetic in 32-bit integers.
  const high = magnitude < 1e8 ? 0 : (magnitude / 1e8) | 0
  const low = (magnitude - high * 1e8) | 0
  at = writeBelowHundredMillion(view, at, high === 0 ? low : high)
  if (high === 0) return at
  const middle = (low / 10_000) | 0
  view.setInt32(at, fourDigits(middle), true)
  view.setInt32(at + 4, fourDigits(low - middle * 10_000), true)
  return at + 8
}
