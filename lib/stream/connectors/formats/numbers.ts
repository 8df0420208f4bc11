import { preview } from '../../failure.js'
import { RecordError } from './bad-records.js'
import { BIG_INTEGERS_ADVICE, type BigIntegers, isRounded, keptWhole } from './big-integers.js'
import { type Choice, Convention } from './clues.js'
import type { FieldReader, FileContext } from './line-format.js'

export type DecimalMark = '.' | ','

export interface NumberStyle {
  decimal: DecimalMark | undefined
  delimiter: string
  bigIntegers: BigIntegers | undefined
}

const MARKS: Choice<DecimalMark> = {
  ways: ['.', ','],
  either: 'either mark',
  remedy: "Set the decimal option to '.' or ','.",
}

const SHORT_INTEGER = /^-?\d{1,15}$/
/** The most common fractions. No group of thousands looks like them. */
const PLAIN_FRACTION = /^-?\d{1,15}\.(?:\d\d?|\d{4,})$/

/** Thousands may be grouped by the other mark, an apostrophe or a space. India groups the higher digits in twos. */
const WRITTEN_WITH = {
  '.': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  ',': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
}

/** With ASCII in place of full-width forms, and a minus in front however a negative number was marked. */
function tidied(cell: string): string {
  const text = cell.trim()
  if (/^-?[\d.,]*$/.test(text)) return text
  return text
    .replace(/[＋-９]/g, (wide) => wide.normalize('NFKC'))
    .replace(/[−–]/g, '-')
    .replace(/^\((\d.*)\)$|^(\d.*)-$/, '-$1$2')
}

/** The number as JavaScript writes it. */
function readWith(mark: DecimalMark, text: string): string | undefined {
  if (!WRITTEN_WITH[mark].test(text)) return undefined
  return mark === '.' ? text.replace(/[+,'’\s]/g, '') : text.replace(/[+.'’\s]/g, '').replace(',', '.')
}

function clueOf(withPoint: string | undefined, withComma: string | undefined): string | undefined {
  if (withPoint === withComma) return undefined
  return withPoint === undefined ? ',' : withComma === undefined ? '.' : MARKS.either
}

function clueIn(cell: string): string | undefined {
  if (SHORT_INTEGER.test(cell)) return undefined
  const text = tidied(cell)
  return clueOf(readWith('.', text), readWith(',', text))
}

function refuse(field: string, cell: string, why: string): never {
  throw new RecordError(`${field} is ${preview(cell)}, ${why}`)
}

function finished(plain: string, field: string, cell: string, bigIntegers: BigIntegers | undefined): unknown {
  const value = Number(plain)
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  const digits = /^-?\d+(?=(?:\.0*)?$)/.exec(plain)?.[0]
  if (digits !== undefined && bigIntegers) return keptWhole(digits, bigIntegers)
  if (digits === undefined ? Number.isFinite(value) : !isRounded(value, digits)) return value
  const advice = `${BIG_INTEGERS_ADVICE} Or give the column one of those types.`
  return refuse(field, cell, `which is too large for a JavaScript number. ${advice}`)
}

/** Without a `decimal` mark, the column's other values tell whether `3.400` has one. */
export function numberReader(field: string, style: NumberStyle, file: FileContext): FieldReader<string> {
  const { decimal, delimiter, bigIntegers } = style
  const convention = decimal ? undefined : new Convention(file.clues, field, MARKS)

  /** When nothing in the column tells, a point is taken for a decimal one, unless the file is of semicolons. */
  const assumed = (cell: string, withPoint: string, withComma: string): DecimalMark => {
    const doubt = `which may mean ${Number(withPoint)} or ${Number(withComma)}.`
    if (delimiter === ';' || !withPoint.includes('.')) refuse(field, cell, `${doubt} ${MARKS.remedy}`)
    if (delimiter !== ',') {
      file.warnOfRecord(
        `decimal ${field}`,
        () => `${field} is ${preview(cell)}, ${doubt} The first is taken. ${MARKS.remedy}`,
      )
    }
    convention?.assume('.')
    return '.'
  }

  /** The files and columns that this bears on cannot tell, since they may be read first or by another subtask. */
  const warnOfComma = (cell: string): void =>
    file.warnOfRecord(
      'decimal comma',
      () =>
        `${field} is ${preview(cell)}, so its decimal mark is a comma. In another column or file with no such value, ` +
        `3.400 would be read as 3.4. ${MARKS.remedy}`,
    )

  const read = (cell: string): unknown => {
    if (SHORT_INTEGER.test(cell)) return Number(cell)
    if (decimal !== ',' && PLAIN_FRACTION.test(cell)) {
      convention?.confirm('.')
      return Number(cell)
    }
    const text = tidied(cell)
    const withPoint = decimal === ',' ? undefined : readWith('.', text)
    const withComma = decimal === '.' ? undefined : readWith(',', text)
    let plain = withPoint ?? withComma ?? refuse(field, cell, notNumber(text, decimal))
    const clue = convention && clueOf(withPoint, withComma)
    if (clue === ',' && delimiter === ',') warnOfComma(cell)
    if (clue === '.' || clue === ',') convention?.confirm(clue)
    else if (clue && withComma && (convention?.settle() ?? assumed(cell, plain, withComma)) === ',') plain = withComma
    return finished(plain, field, cell, bigIntegers)
  }
  return { read, clueIn: convention && clueIn }
}

function notNumber(text: string, decimal: DecimalMark | undefined): string {
  if (decimal && clueIn(text)) return `not a number with '${decimal}' as its decimal mark.`
  if (/^(NaN|-?Infinity)$/.test(text)) return 'not a number. To let it through, give the column the function Number.'
  return /^[^#]*\d/.test(text)
    ? 'not a number. To drop a unit or a symbol, give the column a function.'
    : 'not a number.'
}

export function readBigint(cell: string, field: string): bigint {
  const text = tidied(cell)
  return /^[+-]?\d+$/.test(text) ? BigInt(text) : refuse(field, cell, 'not a whole number in plain digits.')
}
