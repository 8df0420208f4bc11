import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { type CsvColumns, comparableName, isOptional } from './csv-columns.js'
import { isBlankRow, type Quote, RowSplitter } from './csv-rows.js'

const DELIMITERS = [',', ';', '\t', '|']
/** How far down a header is looked for, and how many rows are evidence for a delimiter. */
const SAMPLE_ROWS = 50

export interface HeaderOptions {
  columns: CsvColumns | undefined
  delimiter: string | undefined
  header: boolean
  quote: Quote
  skipLines: number | undefined
}

export interface Header {
  delimiter: string
  names: string[]
  /** The number of lines before the first record. */
  lines: number
  /** The header's last line, as it is written. */
  text?: string
  /** The first of the rows that were passed over as a title, and how many lines they have. */
  title?: { text: string; lines: number }
}

interface Row {
  cells: string[]
  /** The number of the line that it ends on. */
  lastLine: number
  wellFormed: boolean
}

/** How the file looks with one delimiter. */
interface Reading {
  delimiter: string
  rows: Row[]
  /** The index of the header, or of the first record if there is no header. −1 if nothing fits. */
  first: number
}

function sampleRows(lines: string[], from: number, delimiter: string, quote: Quote): Row[] {
  const splitter = new RowSplitter(delimiter, true, quote)
  const rows: Row[] = []
  for (let index = from; index < lines.length && rows.length < SAMPLE_ROWS; index++) {
    const cells = splitter.push(lines[index] as string)
    if (cells && !isBlankRow(cells)) rows.push({ cells, lastLine: index + 1, wellFormed: !splitter.problem })
  }
  return rows
}

function missingColumns(columns: CsvColumns, cells: string[]): string[] {
  const present = new Set(cells.map(comparableName))
  const absent = Object.keys(columns).filter((name) => !present.has(comparableName(name)))
  const required = absent.filter((name) => !isOptional(columns[name] ?? 'string'))
  return absent.length === Object.keys(columns).length && required.length === 0 ? absent : required
}

/** The share of the rows from `first` on that are as wide as it is. */
function regularity({ rows, first }: Reading): number {
  const alike = rows.slice(first).filter((row) => row.wellFormed && row.cells.length === rows[first]?.cells.length)
  return alike.length / (rows.length - first)
}

function readWith(delimiter: string, lines: string[], from: number, options: HeaderOptions): Reading {
  const { columns, header, skipLines } = options
  const rows = sampleRows(lines, from, delimiter, options.quote)
  const isFirst = ({ cells }: Row, index: number): boolean => {
    if (columns && header) return missingColumns(columns, cells).length === 0
    if (columns) return cells.length === Object.keys(columns).length
    if (skipLines !== undefined) return index === 0 && cells.length > 1
    // A title fills one cell. So does an unnamed index column's neighbour, but never the first.
    return cells.slice(1).some((cell) => cell !== '')
  }
  const reading = { delimiter, rows, first: rows.findIndex(isFirst) }
  const isGuess = !columns && reading.first > 0
  const isSupported = rows.length - reading.first > 1 && regularity(reading) > 0.5
  return isGuess && !isSupported ? { ...reading, first: -1 } : reading
}

function chooseReading(readings: Reading[], path: string, byName: boolean): Reading | undefined {
  const lineOf = ({ rows, first }: Reading): number => rows[first]?.lastLine ?? 0
  const widthOf = ({ rows, first }: Reading): number => rows[first]?.cells.length ?? 0
  const fitting = readings.filter(({ first }) => first >= 0)
  const regular = fitting.filter((reading) => regularity(reading) > 0.5)
  const [best, next] = (regular.length > 0 ? regular : fitting).sort(
    (a, b) => lineOf(a) - lineOf(b) || (byName ? widthOf(b) - widthOf(a) : 0) || regularity(b) - regularity(a),
  )
  if (best && next && !byName && widthOf(best) > 1 && lineOf(best) === lineOf(next)) {
    if (regularity(best) === regularity(next)) {
      throw new InputError(
        `${path} could be separated by ${preview(best.delimiter)} or by ${preview(next.delimiter)}. ` +
          'Set the delimiter option.',
      )
    }
  }
  return best
}

function noHeaderError(readings: Reading[], columns: CsvColumns, path: string): InputError {
  const [nearest] = readings
    .flatMap(({ rows }) => rows.map((row) => ({ ...row, missing: missingColumns(columns, row.cells) })))
    .sort((a, b) => a.missing.length - b.missing.length || a.lastLine - b.lastLine || b.cells.length - a.cells.length)
  return new InputError(
    `${path} has no column ${nearest?.missing.map((name) => `"${name}"`).join(' or ')}. Line ${nearest?.lastLine} ` +
      `has ${preview(nearest?.cells)}. If the file has no header, set header: false. If it has another ` +
      'separator, set the delimiter option.',
  )
}

/** Finds the delimiter and the header in a file's first lines. Undefined if they hold no row at all. */
export function findHeader(lines: string[], options: HeaderOptions, path: string): Header | undefined {
  const { columns, header, skipLines = 0 } = options
  // Excel reads, and some programs write, a first line that names the delimiter.
  const declared = /^"?sep=(.)"?$/i.exec(lines[skipLines] ?? '')?.[1]
  const from = skipLines + (declared === undefined ? 0 : 1)
  const given = options.delimiter ?? declared
  const readings = (given === undefined ? DELIMITERS : [given]).map((each) => readWith(each, lines, from, options))
  const plain = readings[0] as Reading
  if (plain.rows.length === 0 && header) return undefined
  const chosen = chooseReading(readings, path, columns !== undefined && header)
  if (!chosen && columns && header) throw noHeaderError(readings, columns, path)
  const { delimiter, rows, first } = chosen ?? { ...plain, first: 0 }
  if (!header) return { delimiter, names: Object.keys(columns ?? {}), lines: from }
  const { cells, lastLine } = rows[first] as Row
  const above = rows[first - 1]
  const title = above && { text: (rows[0] as Row).cells.join(delimiter), lines: above.lastLine - from }
  return { delimiter, names: cells, lines: lastLine, text: lines[lastLine - 1], title }
}
