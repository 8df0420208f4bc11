import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { oneOf } from '../options.js'
import { RecordError } from './bad-records.js'

export interface TimestampOptions {
  /** The zone of ISO 8601 times that name none: `'UTC'`, or a name such as `'Europe/Paris'`. */
  timeZone?: string
  /** The unit of epoch numbers. By default their size tells it, with a warning unless it is `ms`. */
  epochUnit?: 's' | 'ms' | 'us' | 'ns'
}

type EpochUnit = NonNullable<TimestampOptions['epochUnit']>
type TimestampParser = (value: unknown, field: string) => number

const UNIT_NAMES = { s: 'seconds', ms: 'milliseconds', us: 'microseconds', ns: 'nanoseconds' }
const DAY_MS = 86_400_000
const MAX_MS = 8.64e15
/** Epoch numbers that can be taken for nothing but milliseconds. */
const PLAINLY_MS = { from: 1e10, to: 1.9e13 }

const ISO =
  /^(\d{4})([-/]?)(\d\d)\2(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(Z|UTC|GMT|([+-])(\d\d)(?::?([0-5]\d))?)?$/i

/** Each unit but `ms` is taken only for the years from about 1985 to 2286, which in milliseconds are unlikely. */
function likelyUnit(epoch: number): EpochUnit {
  if (epoch >= 5e17) return 'ns'
  if (epoch >= 5e14) return 'us'
  return epoch >= 5e8 && epoch < 1e10 ? 's' : 'ms'
}

function toMilliseconds(epoch: number, unit: EpochUnit, digits: string | undefined): number {
  if (unit === 's') return Math.round(epoch * 1000)
  if (unit === 'ms') return Math.floor(epoch)
  const divisor = unit === 'us' ? 1000 : 1_000_000
  return digits === undefined ? Math.floor(epoch / divisor) : Number(BigInt(digits) / BigInt(divisor))
}

/** Turns a zone's wall-clock time, written as if it were UTC, into the instant. Of two it takes the earlier. */
function zoneConverter(timeZone: string): (wallMs: number) => number {
  let format: Intl.DateTimeFormat
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  } catch {
    throw new InputError(`timeZone must be 'UTC' or a name such as 'Europe/Paris', not ${preview(timeZone)}.`)
  }
  const offsetAt = (ms: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(ms)) ?? []
    return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
  }
  // Asking Intl is slow, and neighbouring records mostly share a day.
  let known = { day: Number.NaN, before: 0, after: 0 }
  return (wallMs) => {
    const day = Math.floor(wallMs / DAY_MS)
    if (day !== known.day) known = { day, before: offsetAt((day - 1) * DAY_MS), after: offsetAt((day + 2) * DAY_MS) }
    const { before, after } = known
    const isBefore = before === after || offsetAt(wallMs - before) === before || offsetAt(wallMs - after) !== after
    return wallMs - (isBefore ? before : after)
  }
}

function refuse(field: string, value: unknown, why: string): never {
  throw new RecordError(`${field} is ${preview(value)}, ${why}`)
}

function parseIso(text: string, field: string, fromZone: ((wallMs: number) => number) | undefined): number {
  const match = ISO.exec(text)
  if (!match) {
    const rounded = /^\d[.,]\d+e\+?\d+$/i.test(text)
    if (rounded) refuse(field, text, 'which has lost digits, as it does in a spreadsheet. Export it in full.')
    refuse(field, text, 'not an ISO 8601 time such as 2024-05-17T10:05:03Z, nor an epoch number.')
  }
  const [, year, , month, day, hour = '00', minute = '00', second = '00', fraction = '', zone, sign] = match
  const wallMs = Date.parse(
    `${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}Z`,
  )
  // Date.parse rolls 30 February over into March.
  const sameDay = new Date(wallMs - (hour === '24' ? 1 : 0)).getUTCDate() === Number(day)
  if (!sameDay || Number(match[11]) > 23) refuse(field, text, 'which is not a real date and time.')
  if (zone !== undefined) {
    return wallMs - (sign === '-' ? -60_000 : 60_000) * (Number(match[11] ?? 0) * 60 + Number(match[12] ?? 0))
  }
  return fromZone
    ? fromZone(wallMs)
    : refuse(field, text, "which names no time zone. Set the timeZone option, such as 'UTC'.")
}

/** Checks the options once, and then makes parsers that give epoch milliseconds. */
export function timestampParser({
  timeZone,
  epochUnit,
}: TimestampOptions): (warn: (message: string) => void) => TimestampParser {
  if (epochUnit !== undefined) oneOf(epochUnit, ['s', 'ms', 'us', 'ns'], 'epochUnit')
  const fromZone = timeZone === undefined ? undefined : zoneConverter(timeZone)
  const mayBeMs = epochUnit === undefined || epochUnit === 'ms'
  return (warn) => (value, field) => {
    if (mayBeMs && typeof value === 'number' && value >= PLAINLY_MS.from && value < PLAINLY_MS.to)
      return Math.floor(value)
    if (typeof value !== 'string' && typeof value !== 'number') return refuse(field, value, 'not a time.')
    const text = typeof value === 'string' ? value.trim() : undefined
    if (text !== undefined && !/^-?\d+(\.\d+)?$/.test(text)) return parseIso(text, field, fromZone)
    const epoch = Number(value)
    const unit = epochUnit ?? likelyUnit(epoch)
    if (epochUnit === undefined) {
      if (unit !== 'ms')
        warn(
          `has times in "${field}" that look like ${UNIT_NAMES[unit]}, and are read as such. Confirm or correct that with the epochUnit option.`,
        )
      else if (epoch < 5e8 && !Number.isInteger(epoch)) {
        refuse(
          field,
          value,
          "which may be a spreadsheet's count of days. Export ISO 8601, or set the epochUnit option.",
        )
      } else if (epoch >= 1.9e13 && epoch < 2.2e13) {
        refuse(field, value, 'which may be a date with no separators. Write ISO 8601, or set the epochUnit option.')
      }
    }
    const ms = toMilliseconds(epoch, unit, unit === 'ms' || text?.includes('.') ? undefined : text)
    return Math.abs(ms) <= MAX_MS ? ms : refuse(field, value, 'which is beyond all dates.')
  }
}
