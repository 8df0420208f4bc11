import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { DAY_MS, fractionMs, fullYear, hourOfDay, type WallTime, ZONE } from './wall-time.js'
import { monthNamed } from './written-dates.js'

/** Undefined if the text does not fit. */
export type DateReader = (text: string) => WallTime | undefined

interface Token {
  /** The ways to write it in a pattern of Java, Day.js and their like. */
  letters: RegExp
  part: string
  /** Its greatest number of digits, or else what it matches. */
  takes: number | string
}

const TOKENS: Token[] = [
  { letters: /^(yyyy|YYYY|uuuu|y)$/, part: 'year', takes: 4 },
  { letters: /^(yy|YY|uu)$/, part: 'shortYear', takes: 2 },
  { letters: /^MM?$/, part: 'month', takes: 2 },
  { letters: /^MMMM?$/, part: 'monthName', takes: String.raw`\p{L}+` },
  { letters: /^(dd?|DD?)$/, part: 'day', takes: 2 },
  { letters: /^(E+|dddd?)$/, part: 'weekday', takes: String.raw`\p{L}+` },
  { letters: /^(HH?|hh?)$/, part: 'hour', takes: 2 },
  { letters: /^mm?$/, part: 'minute', takes: 2 },
  { letters: /^ss?$/, part: 'second', takes: 2 },
  { letters: /^S+$/, part: 'fraction', takes: String.raw`\d+` },
  { letters: /^[aA]$/, part: 'half', takes: String.raw`[ap]\.?m\.?` },
  { letters: /^(X+|x+|Z+|z+|VV)$/, part: 'zone', takes: ZONE },
]

/** The directives of `strftime`, as letters. */
const DIRECTIVES: Record<string, string> = {
  ...{ Y: 'yyyy', y: 'yy', m: 'MM', b: 'MMM', B: 'MMM', d: 'dd', e: 'dd', a: 'E', A: 'E', F: 'yyyy-MM-dd' },
  ...{ H: 'HH', I: 'HH', M: 'mm', S: 'ss', f: 'S', p: 'a', z: 'X', Z: 'X', T: 'HH:mm:ss' },
}

/** Day 0 of a spreadsheet, for every date from March 1900 on. */
const SERIAL_ZERO_MS = Date.UTC(1899, 11, 30)

function readSerial(text: string): WallTime | undefined {
  if (!/^\d{1,7}([.,]\d+)?$/.test(text)) return undefined
  const days = Number(text.replace(',', '.'))
  // Before day 61, Excel counts a 29 February 1900 and other spreadsheets do not.
  if (days < 61) return undefined
  const at = new Date(SERIAL_ZERO_MS + Math.round(days * DAY_MS))
  const [year, month, day] = [at.getUTCFullYear(), at.getUTCMonth() + 1, at.getUTCDate()]
  const [hour, minute, second] = [at.getUTCHours(), at.getUTCMinutes(), at.getUTCSeconds()]
  return { year, month, day, hour, minute, second, ms: at.getUTCMilliseconds() }
}

/** Each is a token, or text that stands for itself. */
function piecesOf(pattern: string, refuse: (why: string) => never): (Token | string)[] {
  if (pattern.includes('%')) {
    return pattern.split(/(%-?.)/).flatMap((piece, index) => {
      if (index % 2 === 0) return piece === '' ? [] : [piece]
      return piecesOf(DIRECTIVES[piece.slice(-1)] ?? refuse(`${piece} is not supported`), refuse)
    })
  }
  return Array.from(
    pattern.matchAll(/'([^']*)'|\[([^\]]*)\]|([a-zA-Z])\3*|./gs),
    ([all, quoted, bracketed, letter]) => {
      if (letter === undefined || all === 'T') return quoted === '' ? "'" : (quoted ?? bracketed ?? all)
      return (
        TOKENS.find(({ letters }) => letters.test(all)) ?? refuse(`${all} stands for nothing. Put text in 'quotes'`)
      )
    },
  )
}

function checkParts(parts: string[], refuse: (why: string) => never): void {
  const has = (...names: string[]): boolean => names.some((name) => parts.includes(name))
  const isMuddled = (has('day') && !has('month', 'monthName')) || (has('minute') && !has('hour'))
  if (isMuddled || new Set(parts).size < parts.length)
    refuse('it lacks or repeats a part. MM is the month, and mm the minute')
  if (!has('year', 'shortYear')) refuse('it has no year')
}

function sourceOf(piece: Token | string, index: number, pieces: (Token | string)[]): string {
  if (typeof piece === 'string') return piece.replace(/[$()*+./?[\\\]^{|}]/g, '\\$&').replace(/\s+/g, '\\s+')
  const { part, takes } = piece
  if (typeof takes === 'string') return `(?<${part}>${takes})`
  // A leading zero may be left out only where something other than a digit shows the end of the number.
  const touchesNumber = [pieces[index - 1], pieces[index + 1]].some(
    (other) => typeof other === 'object' && typeof other.takes === 'number',
  )
  return `(?<${part}>\\d{${touchesNumber || /year/i.test(part) ? takes : 1},${takes}})`
}

/** For a pattern such as `dd/MM/yyyy HH:mm` or `%d/%m/%Y %H:%M`, or for `excel`. */
export function compileDateFormat(pattern: string): DateReader {
  const refuse = (why: string): never => {
    throw new InputError(
      `dateFormat must be like 'dd/MM/yyyy HH:mm:ss', or 'excel'. It is ${preview(pattern)}: ${why}.`,
    )
  }
  if (typeof pattern !== 'string') refuse('that is not text')
  if (pattern === 'excel') return readSerial
  const pieces = piecesOf(pattern, refuse)
  checkParts(
    pieces.flatMap((piece) => (typeof piece === 'string' ? [] : [piece.part])),
    refuse,
  )
  const expression = new RegExp(`^${pieces.map(sourceOf).join('')}$`, 'iu')
  const startsPadded = typeof pieces[0] === 'object' && pieces[0].takes === 2
  return (text) => {
    // A date that has been a number has lost its leading zero.
    const match =
      expression.exec(text) ?? (startsPadded && /^[1-9]\d+$/.test(text) ? expression.exec(`0${text}`) : null)
    if (!match?.groups) return undefined
    const { year, shortYear, month = 1, monthName, day = 1, hour = 0, minute = 0, second = 0, ...more } = match.groups
    return {
      year: year === undefined ? fullYear(Number(shortYear)) : Number(year),
      month: Number(monthName === undefined ? month : monthNamed(monthName)),
      day: Number(day),
      hour: hourOfDay(Number(hour), more.half?.[0]),
      minute: Number(minute),
      second: Number(second),
      ms: fractionMs(more.fraction),
      zone: more.zone,
    }
  }
}
