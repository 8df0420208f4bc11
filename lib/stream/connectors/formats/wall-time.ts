import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'

export const DAY_MS = 86_400_000

/** A date and time as it was written. The month counts from 1. */
export interface WallTime {
  year: number
  month: number
  day: number
  hour?: number
  minute?: number
  second?: number
  ms?: number
  /** As written: `Z`, `+01:00`, `CET` or `Europe/Paris`. */
  zone?: string
}

/** Turns a zone's wall-clock time, written as if it were UTC, into the instant. */
export type ZoneConverter = (wallMs: number) => number

/** Hours east of UTC. Abbreviations that are in wide use for several zones, such as CST, IST and BST, are left out. */
const ABBREVIATIONS: Record<string, number> = {
  ...{ Z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, CET: 1, CEST: 2, MEZ: 1, MESZ: 2, EET: 2, EEST: 3, MSK: 3 },
  ...{ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, AKST: -9, AKDT: -8, HST: -10, BRT: -3 },
  ...{
    SAST: 2,
    HKT: 8,
    SGT: 8,
    AWST: 8,
    JST: 9,
    KST: 9,
    ACST: 9.5,
    ACDT: 10.5,
    AEST: 10,
    AEDT: 11,
    NZST: 12,
    NZDT: 13,
  },
}

/** A pattern for all that `WallTime.zone` may be. */
export const ZONE = String.raw`(?:GMT|UTC?)? ?[+-]\d\d?(?::?\d\d)?(?!\d)|[a-z]+(?:/[\w+-]+)+|[a-z]{1,5}\b`

export function fractionMs(digits: string | undefined): number {
  return digits === undefined ? 0 : Number(digits.padEnd(3, '0').slice(0, 3))
}

/** As POSIX reads a year of two digits. */
export function fullYear(year: number): number {
  return year + (year < 69 ? 2000 : 1900)
}

/** `half` is `a` or `p` on a clock of twelve hours. NaN if the hour is not on it. */
export function hourOfDay(hour: number, half: string | undefined): number {
  if (half === undefined) return hour
  return hour > 12 ? Number.NaN : (hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0)
}

/** The time as if it were UTC, or NaN if there is no such time. A leap second stays in its minute. */
export function wallMsOf({ year, month, day, hour = 0, minute = 0, second = 0, ms = 0 }: WallTime): number {
  const date = new Date(0)
  const dayMs = date.setUTCFullYear(year, month - 1, day)
  const clockMs = (hour * 60 + minute) * 60_000 + Math.min(second * 1000 + ms, 59_999)
  const isReal = date.getUTCMonth() === month - 1 && day <= 31 && minute < 60 && second <= 60 && clockMs <= DAY_MS
  return isReal ? dayMs + clockMs : Number.NaN
}

/** Of two instants with one wall-clock time, it takes the earlier. */
export function zoneConverter(timeZone: string): ZoneConverter {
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

function converterFor(zone: string): ZoneConverter | undefined {
  const [, sign, hours, minutes = 0] = /^(?:GMT|UTC?)? ?([+-])(\d\d?)(?::?([0-5]\d))?$/.exec(zone) ?? []
  const eastHours = sign ? Number(`${sign}1`) * (Number(hours) + Number(minutes) / 60) : ABBREVIATIONS[zone]
  if (eastHours !== undefined) {
    const eastMs = Math.round(eastHours * 3_600_000)
    return Math.abs(eastHours) < 24 ? (wallMs) => wallMs - eastMs : undefined
  }
  try {
    return /^[A-Z]+\//.test(zone) ? zoneConverter(zone) : undefined
  } catch {
    return undefined
  }
}

/** Only real zones are kept, so there is a limit to them. */
const writtenZones = new Map<string, ZoneConverter>()

/** For the zone that a value names. Undefined if there is no such zone, or more than one. */
export function writtenZone(written: string): ZoneConverter | undefined {
  const zone = written.toUpperCase()
  const known = writtenZones.get(zone)
  if (known) return known
  const converter = converterFor(zone)
  if (converter) writtenZones.set(zone, converter)
  return converter
}
