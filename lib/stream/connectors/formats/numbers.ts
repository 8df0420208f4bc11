import { preview } from '../../failure.js'
import { RecordError } from './bad-records.js'

export type DecimalMark = '.' | ','

/** Thousands may be grouped by the other mark, an apostrophe or a space. */
const WRITTEN_WITH = {
  '.': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  ',': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
}

function readWith(mark: DecimalMark, text: string): number | undefined {
  if (!WRITTEN_WITH[mark].test(text)) return undefined
  return Number(mark === '.' ? text.replace(/[,'’\s]/g, '') : text.replace(/[.'’\s]/g, '').replace(',', '.'))
}

/**
 * Without a `decimal` mark, a number is read if it can mean only one thing. `1.234` can mean two only where
 * `commaIsLikely`, as it is in a file of semicolons.
 */
export function parseNumber(
  cell: string,
  field: string,
  decimal: DecimalMark | undefined,
  commaIsLikely: boolean,
): number {
  if (/^-?\d{1,15}$/.test(cell)) return Number(cell)
  const refuse = (why: string): never => {
    throw new RecordError(`${field} is ${preview(cell)}, ${why}`)
  }
  const text = cell.trim().replace('−', '-')
  const withPoint = decimal === ',' ? undefined : readWith('.', text)
  const withComma = decimal === '.' ? undefined : readWith(',', text)
  const value = withPoint ?? withComma ?? refuse('not a number.')
  if (withComma !== undefined && withComma !== value && (commaIsLikely || text.includes(','))) {
    refuse(`which may mean ${withPoint} or ${withComma}. Set the decimal option to '.' or ','.`)
  }
  if (!Number.isFinite(value) || (!Number.isSafeInteger(value) && /^[+-]?\d+$/.test(text))) {
    refuse("which is too large for a JavaScript number. Read the column as a 'string', or with BigInt.")
  }
  return value
}
