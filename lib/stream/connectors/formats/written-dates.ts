import { fractionMs, fullYear, hourOfDay, type WallTime, ZONE } from './wall-time.js'

export interface WrittenDate extends WallTime {
  /** Set for a date such as 10/03/2025. `day` has its first number, and `month` its second. */
  unordered?: boolean
}

const ISO =
  /^(\d{4}|[+-]\d{6}(?=-))([-/]?)(\d\d)\2(\d\d)(?:(?:[T _]|-(?=\d{6}))(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i

const CLOCK = /(?<=^|[\sT:,])(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?|(?= ?[ap]\.?m\b))(?: ?([ap])\.?m\b\.?)?/i
/** Go and Java write the zone's name after its offset. */
const ZONE_FIRST = new RegExp(String.raw`^ ?(${ZONE})(?:(?<=\d) [a-z]{3,5}\b|\[[\w/+-]+\])?`, 'i')
const WEEKDAY = /\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b/i
const FILLERS = /\b(?:at|of|the|de)\b|(?<=\d)(?:st|nd|rd|th|er|T)\b/gi

const MONTH_LANGUAGES = ['en', 'en-GB', 'de', 'fr', 'es', 'it', 'pt', 'nl']
let monthsByName: Map<string, number> | undefined

/** From 1, for a full or short name. No two of the languages give one name to different months. */
export function monthNamed(name: string): number | undefined {
  const plain = (text: string): string => text.toLowerCase().replace('.', '')
  monthsByName ??= new Map(
    MONTH_LANGUAGES.flatMap((language) =>
      (['long', 'short'] as const).flatMap((month) => {
        const { format } = new Intl.DateTimeFormat(language, { month, timeZone: 'UTC' })
        return Array.from({ length: 12 }, (_, index) => [plain(format(Date.UTC(2000, index))), index + 1] as const)
      }),
    ),
  )
  return monthsByName.get(plain(name))
}

function readIso(text: string): WallTime | undefined {
  const match = ISO.exec(text)
  if (!match) return undefined
  return {
    year: Number(match[1]),
    month: Number(match[3]),
    day: Number(match[4]),
    hour: Number(match[5] ?? 0),
    minute: Number(match[6] ?? 0),
    second: Number(match[7] ?? 0),
    ms: fractionMs(match[8]),
    zone: match[9],
  }
}

/** `isMail` allows a year of two digits, since the standards of mail and HTTP say that it comes last. */
function readDay(text: string, isMail: boolean): WrittenDate | undefined {
  const words = text.split(/[\s,./:年月日년월일-]+/).filter((word) => word !== '')
  const named = words.findIndex((word) => !/^\d+$/.test(word))
  const month = named < 0 ? undefined : monthNamed(words.splice(named, 1)[0] as string)
  const shape = words.map((word) => (/^\d\d?$/.test(word) ? 'n' : /^\d{4}$/.test(word) ? 'y' : '?')).join('')
  const [first = 1, second = 1, third = 1] = words.map(Number)
  if (named < 0) {
    if (shape === 'ynn' || /^\s*\d{4}[-/]\d\d\s*$/.test(text)) return { year: first, month: second, day: third }
    return shape === 'nny' ? { year: third, month: second, day: first, unordered: true } : undefined
  }
  if (month === undefined) return undefined
  if (shape === 'ny') return { year: second, month, day: first }
  if (shape === 'yn' || shape === 'y') return { year: first, month, day: second }
  return shape === 'nn' && named === 1 && isMail ? { year: fullYear(second), month, day: first } : undefined
}

/** Drops a web log's brackets and a mail's comment, and parts a camera's date from its time. */
function tidied(text: string): string {
  return text
    .normalize('NFKC')
    .replace(/\s+/g, ' ')
    .replace(/^\[(.*)\]$/, '$1')
    .replace(/(?<=[+-]\d\d:?\d\d|GMT|UTC) ?\([^()]*\)$/, '')
    .replace(/^(\d{4}):(\d\d):(\d\d)(?= )/, '$1-$2-$3')
}

/** ISO 8601, and the dates of web logs, mail, HTTP, programs and people. Undefined for anything else. */
export function readWrittenDate(written: string): WrittenDate | undefined {
  const iso = readIso(written)
  if (iso || written.length > 100) return iso
  const text = tidied(written)
  const clock = CLOCK.exec(text)
  const after = clock ? text.slice(clock.index + clock[0].length) : ''
  const zoned = ZONE_FIRST.exec(after)
  const zone = zoned?.[1] === undefined || monthNamed(zoned[1]) || WEEKDAY.test(zoned[1]) ? undefined : zoned[1]
  const rest = `${text.slice(0, clock?.index)} ${after.slice(zone === undefined ? 0 : zoned?.[0].length)}`
  const isMail = zone !== undefined && /^(?:[a-z]+, )?\d\d? [a-z]{3} \d|^[a-z]+, \d\d-[a-z]{3}-\d/i.test(text)
  const day = readDay(rest.replace(WEEKDAY, '').replace(FILLERS, ''), isMail)
  if (!day || !clock) return day
  const [, hour, minute = 0, second = 0, fraction, half] = clock
  return {
    ...day,
    hour: hourOfDay(Number(hour), half),
    minute: Number(minute),
    second: Number(second),
    ms: fractionMs(fraction),
    // RFC 5322 gives it one meaning.
    zone: isMail && zone === 'CST' ? '-0600' : zone,
  }
}
