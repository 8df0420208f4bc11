import { counted } from '../../../core/figures.js'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { oneOf } from '../options.js'
import { RecordError } from './bad-records.js'
import { type CellContext, type CsvColumns, cellParser, checkColumns, comparableName } from './csv-columns.js'
import { findHeader, type Header } from './csv-header.js'
import { isBlankRow, RowSplitter } from './csv-rows.js'
import { type FileContext, type LineFormat, type LineParser, NO_RECORD } from './line-format.js'
import type { DecimalMark } from './numbers.js'
import { type TimestampOptions, timestampParser } from './timestamps.js'

export interface CsvDialect extends TimestampOptions {
  /** By default whichever of comma, semicolon, tab and `|` the file uses. */
  delimiter?: string
  /** `false` takes the `columns` in their order. */
  header?: boolean
  /** The number of lines above the header. By default a title is found and passed over. */
  skipLines?: number
  /** `false` keeps the spaces around cells. */
  trim?: boolean
  /** The decimal mark, for files in which a number such as `1,234` could mean two things. */
  decimal?: DecimalMark
  /** `false` promises that no cell has a line break, which lets subtasks share one file. */
  quotedLineBreaks?: boolean
}

interface Field {
  name: string
  /** The index of its cell, or −1 if the file lacks this optional column. */
  index: number
  parse(cell: string): unknown
}

export function checkDelimiter(delimiter: string): string {
  if (typeof delimiter === 'string' && /^[^"\r\n]+$/.test(delimiter)) return delimiter
  throw new InputError(`delimiter must be text with no quote or line break, not ${preview(delimiter)}.`)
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
      parse: cellParser(name, type, context),
    }))
  }
  if (names.includes('__proto__')) throw new InputError(`${path} has a column called "__proto__". Rename it.`)
  return names.map((name, index) => ({
    name: name || `column${index + 1}`,
    index: name === '' ? index : indexOf(name),
    // A spreadsheet may export empty columns with no name.
    parse: (cell) => (name === '' && cell === '' ? undefined : cell),
  }))
}

class CsvParser implements LineParser {
  readonly headerLines: number
  private readonly splitter: RowSplitter
  private readonly names: string[]
  /** Up to the last column with a name. */
  private readonly minCells: number
  private heldCharacters = 0
  private flaw: string | undefined

  constructor(
    header: Header,
    private readonly fields: Field[],
    private readonly dialect: CsvDialect,
    private readonly file: FileContext,
  ) {
    this.headerLines = header.lines
    this.names = header.names
    this.minCells = header.names.findLastIndex((name) => name !== '') + 1
    this.splitter = new RowSplitter(header.delimiter, dialect.trim ?? true)
  }

  get held(): readonly string[] {
    return this.splitter.held
  }

  parse(line: string, lineFlaw: string | undefined): unknown {
    const flaw = this.flaw ?? lineFlaw
    const cells = this.splitter.push(line)
    this.flaw = cells ? undefined : flaw
    this.heldCharacters = cells ? 0 : this.heldCharacters + line.length + 1
    if (!cells) return this.holdOn()
    const problem = flaw ?? this.splitter.problem
    if (problem !== undefined) throw new RecordError(problem)
    if (isBlankRow(cells) || this.repeatsHeader(cells)) return NO_RECORD
    const { length } = this.names
    if (cells.length < this.minCells || (cells.length > length && !isBlankRow(cells.slice(length)))) {
      throw new RecordError(
        `It has ${counted(cells.length, 'cell')}, but the file has ${length} columns: ${preview(this.names)}.`,
      )
    }
    const record: Record<string, unknown> = {}
    for (const { name, index, parse } of this.fields) {
      const value = index < 0 ? undefined : parse(cells[index] ?? '')
      if (value !== undefined) record[name] = value
    }
    return record
  }

  /** These errors are not about one record: after them, where the next one starts is unknown. */
  private holdOn(): typeof NO_RECORD {
    if (this.dialect.quotedLineBreaks === false) {
      throw new InputError('A quote is still open at the end of the line, but quotedLineBreaks is false.')
    }
    if (this.heldCharacters > this.file.maxLineBytes) {
      throw new InputError(
        `A quote is still open after ${this.file.maxLineBytes} characters. Close it, or raise maxLineSize.`,
      )
    }
    return NO_RECORD
  }

  private repeatsHeader(cells: string[]): boolean {
    const { names } = this
    if (this.minCells < 2 || this.dialect.header === false) return false
    if (!names.every((name, index) => cells[index] === name)) return false
    this.file.warn('repeated header', 'repeats its header, as joined files do. The repeats are passed over.')
    return true
  }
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
  const parserFor = timestampParser(dialect)
  return {
    name: 'csv',
    splittable: dialect.quotedLineBreaks === false,
    open(file, head) {
      const found = findHeader(head(), { columns, delimiter, header, skipLines }, file.path)
      if (!found) return headerless(skipLines ?? 0)
      if (found.title !== undefined) {
        file.warn(
          'title',
          `has its header on line ${found.lines}. What is above it is passed over: ${preview(found.title)}.`,
        )
      }
      if (!columns && found.names.slice(1, found.names.findLastIndex(Boolean)).includes('')) {
        file.warn('unnamed', `has columns with no name on line ${found.lines}. If the header is lower, set skipLines.`)
      }
      const parseTimestamp = parserFor((message) => file.warn('epoch', message))
      const context = { decimal, delimiter: found.delimiter, parseTimestamp }
      return new CsvParser(found, fieldsOf(found, columns, context, file.path), dialect, file)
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
      throw new InputError('No header was found at the start of the file. Is a quote left open?')
    },
  }
}
