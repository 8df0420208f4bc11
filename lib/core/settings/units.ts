import { InputError } from '../protocol/failure.js'

/** Milliseconds as a number, or a number with a unit: `'200ms'`, `'5s'`, `'1.5m'`, `'2h'`, `'7d'`. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'min' | 'h' | 'd'}`

function unitTable(units: [factor: number, names: string][]): Map<string, number> {
  return new Map(units.flatMap(([factor, names]) => names.split(' ').map((name) => [name, factor] as const)))
}

const MILLISECONDS = unitTable([
  [1, 'ms milli millis millisecond milliseconds'],
  [1000, 's sec secs second seconds'],
  [60_000, 'm min mins minute minutes'],
  [3_600_000, 'h hour hours'],
  [86_400_000, 'd day days'],
])

const MB = 1024 * 1024

const MEGABYTES = unitTable([
  [1 / 1024, 'k kb kib'],
  [1, 'm mb mib'],
  [1024, 'g gb gib'],
  [1024 * 1024, 't tb tib'],
])

function measure(text: string, units: Map<string, number>, defaultUnit: string): number {
  const [, amount, unit] = /^(-?\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? []
  return Number(amount) * (units.get(unit || defaultUnit) ?? Number.NaN)
}

/** Whole milliseconds, which may be negative. A bare number is milliseconds, as in Flink. */
export function parseDurationMs(value: string | number, what: string): number {
  const ms = typeof value === 'number' ? value : measure(String(value), MILLISECONDS, 'ms')
  if (!Number.isFinite(ms)) throw new InputError(`${what} must be a duration such as 200ms, 5s or 1h, not "${value}".`)
  return Math.round(ms)
}

/** A unit is required, because a bare number means bytes to Flink and megabytes to YARN. */
export function parseSizeBytes(text: string, what: string): number {
  const mb = measure(text, MEGABYTES, '')
  if (!(mb > 0)) throw new InputError(`${what} must be a size with a unit, such as 2048m or 2g, not "${text}".`)
  return Math.ceil(mb * MB)
}

export function parseMemoryMb(text: string, what: string): number {
  return Math.ceil(parseSizeBytes(text, what) / MB)
}
