import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { oneOf } from '../options.js'
import { type BigIntegerOptions, checkBigIntegers } from './big-integers.js'
import { type CellContext, type CsvColumns, cellReader, checkColumns, comparableName } from './csv-columns.js'
import { findHeader, type Header } from './csv-header.js'
import { CsvParser, type Field } from './csv-parser.js'
import { likenessToRows, QUOTE_ADVICE, type Quote } from './csv-rows.js'
import { type LineFormat, type LineParser, NO_RECORD } from './line-format.js'
import type { DecimalMark } from './numbers.js'
import { TIMESTAMP_OPTIONS, type TimestampOptions, timestampReaders } from './timestamps.js'

export interface CsvDialect extends TimestampOptions, BigIntegerOptions {
  /** By default whichever of comma, semicolon, tab and `|` the file uses. */
  delimiter?: string
  /** `false` takes the `columns` in their order. */
  header?: boolean
  /** The number of lines above the header. By default a title is found and passed over. */
  skipLines?: number
  /** `false` keeps the spaces around cells. */
  trim?: boolean
  /** The decimal mark, for columns in which nothing shows what a number such as `1,234` means. */
  decimal?: DecimalMark
  /** The character that cells are quoted with, `"` by default. `false` makes it plain text, and every line a row. */
  quote?: string | false
  /**
   * `false` promises that no cell has a line break, which lets subtasks share one file. `true` confirms that cells
   * do, even where their lines look like rows between two stray quotes.
   */
  quotedLineBreaks?: boolean
  /** `true` takes away the `'` that a CSV sink puts before text that a spreadsheet would run. `false` keeps it. */
  escapeFormulas?: boolean
}

export const CSV_OPTIONS = [
  ...['columns', 'delimiter', 'header', 'skipLines', 'trim', 'decimal', 'quote', 'quotedLineBreaks'],
  ...['escapeFormulas', 'bigIntegers', ...TIMESTAMP_OPTIONS],
]

export function checkDelimiter(delimiter: string): string {
  if (typeof delimiter === 'string' && /^[^"\r\n]+$/.test(delimiter)) return delimiter
  throw new InputError(`delimiter must be text with no quote or line break, not ${preview(delimiter)}.`)
}

function checkQuote({ quote = '"', delimiter }: CsvDialect): Quote {
  if (quote === false || (typeof quote === 'string' && /^[^\s,;|]$/.test(quote) && quote !== delimiter)) return quote
  throw new InputError(`quote must be false, or one character that is not a delimiter, not ${preview(quote)}.`)
}

function fieldsOf({ names }: Header, columns: CsvColumns | undefined, context: CellContext, path: string): Field[] {
  const indexOf = (name: string): number => {
    const matching = (same: (other: string) => boolean): number[] =>
      names.flatMap((other, index) => (same(other) ? [index] : []))
    const exact = matching((other) => other === name)
    const found = exact.length > 0 ? exact : matching((other) => comparableName(other) === comparableName(name))
    if (found.length > 1)
      throw new InputError(`${path} has ${found.length} columns called "${name}". Rename all but one.`)
    return found[0] ?? -1
  }
  if (columns) {
    return Object.entries(columns).map(([name, type]) => ({
      name,
      index: indexOf(name),
      ...cellReader(name, type, context),
    }))
  }
  if (names.includes('__proto__')) throw new InputError(`${path} has a column called "__proto__". Rename it.`)
  return names.map((name, index) => ({
    name: name || `column${index + 1}`,
    index: name === '' ? index : indexOf(name),
    // A spreadsheet may export empty columns with no name.
    read: (cell) => (name === '' && cell === '' ? undefined : cell),
  }))
}

export function csvFormat(columns: CsvColumns | undefined, dialect: CsvDialect): LineFormat {
  const { delimiter, header = true, skipLines, decimal } = dialect
  if (columns !== undefined) checkColumns(columns)
  if (delimiter !== undefined) checkDelimiter(delimiter)
  if (decimal !== undefined) oneOf(decimal, ['.', ','], 'decimal')
  if (!header && !columns) throw new InputError('With header: false, name the columns with the columns option.')
  if (skipLines !== undefined && !(Number.isInteger(skipLines) && skipLines >= 0)) {
    throw new InputError(`skipLines must be a whole number, not ${preview(skipLines)}.`)
  }
  const quote = checkQuote(dialect)
  const bigIntegers = checkBigIntegers(dialect)
  const times = Object.entries(columns ?? {}).filter(([, type]) => type === 'timestamp' || type === 'timestamp?')
  const timestampReader = timestampReaders(
    dialect,
    times.map(([name]) => name),
  )
  return {
    name: 'csv',
    splittable: quote === false || dialect.quotedLineBreaks === false,
    open(file, head) {
      const found = findHeader(head(), { columns, delimiter, header, quote, skipLines }, file.path)
      if (!found) return headerless(skipLines ?? 0)
      if (!columns && found.names.slice(1, found.names.findLastIndex(Boolean)).includes('')) {
        file.warn('unnamed', `has columns with no name on line ${found.lines}. If the header is lower, set skipLines.`)
      }
      if (!dialect.quotedLineBreaks && likenessToRows(found.names, found.delimiter) > 0.5) {
        file.warn('stray header', `has a header that runs on to line ${found.lines}, inside quotes. ${QUOTE_ADVICE}`)
      }
      const context = { decimal, delimiter: found.delimiter, bigIntegers, file, timestampReader }
      return new CsvParser(found, fieldsOf(found, columns, context, file.path), { ...dialect, quote }, file)
    },
  }
}

/** For a file whose start holds no whole row. It is fine if the rest is as empty. */
function headerless(headerLines: number): LineParser {
  return {
    headerLines,
    held: [],
    parse(line) {
      if (/^[\s,;|]*$|^sep=.$/.test(line)) return NO_RECORD
      throw new InputError(`No header was found at the start of the file. Is a quote left open? ${QUOTE_ADVICE}`)
    },
  }
}
