import { fractionMs, type WallTime, wallMsOf } from './wall-time.js'

export type EpochUnit = 's' | 'ms' | 'us' | 'ns'

export const UNIT_NAMES = { s: 'seconds', ms: 'milliseconds', us: 'microseconds', ns: 'nanoseconds' }

/** The kinds of clue that a number gives if it looks like no date: an epoch number of our era, or a small count. */
export const EPOCH_CLUE = 'epoch'
export const COUNT_CLUE = 'count'

const YEAR = String.raw`(?:1[89]|2[01])\d\d`
const MONTH = '(?:0[1-9]|1[0-2])'
const DAY = String.raw`(?:0[1-9]|[12]\d|3[01])`
const HOUR = String.raw`(?:[01]\d|2[0-3])`
const SIXTY = String.raw`[0-5]\d`

const whole = (source: string): RegExp => new RegExp(`^(?:${source})$`)

/** As epoch numbers, these would be in the first day of 1970 or centuries away. So they are dates. */
const PLAINLY_DATE = whole(String.raw`${YEAR}${MONTH}\d\d(?:\d{6}(?:\.?\d{3}|\.\d+)?)?|99991231(?:\d{6})?`)
/** As milliseconds, these would be in the 1970s. */
const DATE_TO_THE_MINUTE = whole(String.raw`${YEAR}${MONTH}${DAY}\d{4}`)

/** Numbers that may be dates, each with the `dateFormat` that would read it. */
const LOOKALIKES: [RegExp, string][] = [
  [whole(String.raw`(?:19|20)\d\d`), 'yyyy'],
  [whole(String.raw`[2-5]\d{4}(?:[.,]\d+)?`), 'excel'],
  [whole(`${YEAR}${MONTH}`), 'yyyyMM'],
  [whole(String.raw`\d\d${MONTH}${DAY}`), 'yyMMdd'],
  [whole(`(?:${DAY}|[1-9])${MONTH}${YEAR}`), 'ddMMyyyy'],
  [whole(`(?:${MONTH}|[1-9])${DAY}${YEAR}`), 'MMddyyyy'],
  [whole(`${YEAR}${MONTH}${DAY}${HOUR}`), 'yyyyMMddHH'],
  [whole(String.raw`\d\d${MONTH}${DAY}${HOUR}${SIXTY}${SIXTY}`), 'yyMMddHHmmss'],
  [whole(`${DAY}${MONTH}${YEAR}${HOUR}${SIXTY}`), 'ddMMyyyyHHmm'],
  [whole(`${MONTH}${DAY}${YEAR}${HOUR}${SIXTY}`), 'MMddyyyyHHmm'],
  [whole(String.raw`(?:19|20)\d{12}`), 'yyyyMMddHHmmss'],
]

/** What a number in a column of times looks like, besides an epoch number. */
export type Look = { is: 'date' | 'likely date'; time: WallTime } | { is: 'possible date'; format: string }

function compactTime(digits: string): WallTime {
  const [month = 0, day = 0, hour, minute, second] = [4, 6, 8, 10, 12].map((at) => Number(digits.slice(at, at + 2)))
  const ms = fractionMs(digits.slice(14).replace('.', ''))
  return { year: Number(digits.slice(0, 4)), month, day, hour, minute, second, ms }
}

export function lookOf(written: string): Look | undefined {
  // pandas writes whole numbers so in a column that has gaps.
  const text = written.endsWith('.0') ? written.slice(0, -2) : written
  // Epoch seconds up to 2027 are the common case, and look like nothing else.
  if (/^1[0-7]\d{8}(?:\.|$)/.test(text)) return undefined
  if (PLAINLY_DATE.test(text)) return { is: 'date', time: compactTime(text) }
  if (DATE_TO_THE_MINUTE.test(text) && !Number.isNaN(wallMsOf(compactTime(text)))) {
    return { is: 'likely date', time: compactTime(text) }
  }
  const format = DATE_TO_THE_MINUTE.test(text) ? 'yyyyMMddHHmm' : LOOKALIKES.find(([shape]) => shape.test(text))?.[1]
  return format === undefined ? undefined : { is: 'possible date', format }
}

/** Each unit but `ms` is taken only for the years from about 1985 to 2286, which in milliseconds are unlikely. */
export function likelyUnit(epoch: number): EpochUnit {
  if (epoch >= 5e17) return 'ns'
  if (epoch >= 5e14) return 'us'
  return epoch >= 5e8 && epoch < 1e10 ? 's' : 'ms'
}

export function toMilliseconds(text: string, unit: EpochUnit): number {
  const epoch = Number(text)
  if (unit === 's') return Math.round(epoch * 1000)
  if (unit === 'ms') return Math.floor(epoch)
  const divisor = unit === 'us' ? 1000 : 1_000_000
  return /^\d+$/.test(text) ? Number(BigInt(text) / BigInt(divisor)) : Math.floor(epoch / divisor)
}
