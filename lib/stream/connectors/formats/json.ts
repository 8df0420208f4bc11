import { RecordError } from './bad-records.js'
import { BIG_INTEGERS_ADVICE, type BigIntegers, isRounded, keptWhole, printsAs } from './big-integers.js'

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[\d.eE+-]+/g
// These also take a string or a comment that never ends, or the rest would be searched again from each later start.
const STRING_OR_COMMENT = /"[^"\\]*(?:\\.[^"\\]*)*"?|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/g
const STRING_OR_LAST_COMMA = /"[^"\\]*(?:\\.[^"\\]*)*"?|,(?=\s*[\]}])/g
/** V8 searches for this several times faster than for `\d{16}`. */
const SIXTEEN_DIGITS = new RegExp('\\d'.repeat(16))
const LONG_INTEGER = /^-?\d{16,}$/

type Members = Record<string, unknown>

export interface RoundingListener {
  /** The message is a sentence, and is always the same. */
  warn(message: string): void
  noteRounded(value: number): void
}

const ROUNDED = `Whole numbers too large for a JavaScript number are rounded. ${BIG_INTEGERS_ADVICE}`

/** `quoted` is `plain` with strings in place of some numbers, and is given bigints there. */
function withBigints(plain: unknown, quoted: unknown): unknown {
  const root = { value: quoted }
  const pairs: [Members, Members][] = [[{ value: plain }, root]]
  for (const [numbers, strings] of pairs) {
    for (const [key, member] of Object.entries(strings)) {
      if (typeof member === 'string' && typeof numbers[key] === 'number') strings[key] = BigInt(member)
      else if (typeof member === 'object' && member !== null) pairs.push([numbers[key] as Members, member as Members])
    }
  }
  return root.value
}

/** Without the comments and the commas after last members that people leave in JSON they edit. */
export function withoutEdits(text: string): string {
  if (!/\/[/*]|,\s*[\]}]/.test(text)) return text
  const keepStrings = (token: string): string => (/^"|^\/\*(?![\s\S]*\*\/$)/.test(token) ? token : ' ')
  return text.replace(STRING_OR_COMMENT, keepStrings).replace(STRING_OR_LAST_COMMA, keepStrings)
}

/** Parses JSON, and keeps or tells of each whole number that has more digits than a JavaScript number holds. */
export class JsonParser {
  constructor(
    private readonly bigIntegers: BigIntegers | undefined,
    private readonly listener: RoundingListener,
  ) {}

  parse(text: string): unknown {
    let value: unknown
    try {
      value = JSON.parse(text)
    } catch (error) {
      // Files that were joined together have byte-order marks inside.
      if (text !== text.trim()) return this.parse(text.trim())
      throw new RecordError(`It is not valid JSON (${(error as Error).message.replace(/\s+/g, ' ')}).`)
    }
    // The first test is much the quicker, and the second rules out long fractions.
    if (!SIXTEEN_DIGITS.test(text) || !/(?:^|[:,[\s-])\d{16}/.test(text)) return value
    const quoted = text.replace(STRING_OR_NUMBER, (token) =>
      LONG_INTEGER.test(token) && typeof this.longInteger(token) !== 'number' ? `"${token}"` : token,
    )
    if (quoted.length === text.length) return value
    return this.bigIntegers === 'string' ? JSON.parse(quoted) : withBigints(value, JSON.parse(quoted))
  }

  /** The value of a whole number of 16 digits or more. */
  longInteger(digits: string): number | string | bigint {
    const value = Number(digits)
    if (Number.isSafeInteger(value)) return value
    if (this.bigIntegers) return keptWhole(digits, this.bigIntegers)
    if (printsAs(value, digits)) return value
    // Even one that is held exactly is written out with other digits.
    this.listener.warn(ROUNDED)
    if (isRounded(value, digits)) this.listener.noteRounded(value)
    return value
  }
}
