import { counted } from '../../../core/figures.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { Omission } from '../../engine/api/source.js'
import { preview } from '../../failure.js'
import { RecordError } from './bad-records.js'
import type { Header } from './csv-header.js'
import { isBlankRow, likenessToRows, QUOTE_ADVICE, type Quote, RowSplitter } from './csv-rows.js'
import { isEscapedFormula } from './formulas.js'
import { type FieldReader, type FileContext, type LineParser, NO_RECORD } from './line-format.js'

export interface Field extends FieldReader<string> {
  name: string
  /** The index of its cell, or −1 if the file lacks this optional column. */
  index: number
}

interface RowRules {
  quote: Quote
  header?: boolean
  trim?: boolean
  quotedLineBreaks?: boolean
  escapeFormulas?: boolean
}

const TITLE = 'A title above the header is no record. If the header is another line, set skipLines.'
const EMPTY_ROW = 'A row with nothing in it is no record. To make it one, write its first cell as "".'
const REPEATED_HEADER = 'It repeats the header, as in files that were joined.'

const TOTAL = /^(?:(?:grand |sub)?totals?|sum|summe|gesamt|totaal|totale|合计|合計|итого):?$/i

/** Makes the records of the rows below a header. */
export class CsvParser implements LineParser<string[]> {
  readonly headerLines: number
  readonly title: Omission | undefined
  readonly surveyed: string[]
  private readonly splitter: RowSplitter
  /** Up to the last column with a name. */
  private readonly minCells: number
  private heldCharacters = 0
  private flaw: string | undefined
  private lastRow: string[] | undefined

  constructor(
    private readonly header: Header,
    private readonly fields: Field[],
    private readonly rules: RowRules,
    private readonly file: FileContext,
  ) {
    this.headerLines = header.lines
    const { title } = header
    const example = `${file.path}: ${preview(title?.text.slice(0, 60))}`
    this.title = title && { reason: TITLE, unit: 'line', count: title.lines, example }
    this.surveyed = fields.flatMap(({ name, clueIn }) => (clueIn ? [name] : []))
    this.minCells = header.names.findLastIndex((name) => name !== '') + 1
    this.splitter = new RowSplitter(header.delimiter, rules.trim ?? true, rules.quote)
  }

  get held(): readonly string[] {
    return this.splitter.held
  }

  parse(line: string, lineFlaw: string | undefined, lineBreak: () => string): string[] | typeof NO_RECORD {
    const { held } = this.splitter
    const flaw = this.flaw ?? lineFlaw
    const cells = this.splitter.push(line, lineBreak)
    this.flaw = cells ? undefined : flaw
    this.heldCharacters = cells ? 0 : this.heldCharacters + line.length + 1
    if (!cells) return this.holdOn()
    const problem = flaw ?? this.splitter.problem
    if (problem !== undefined) throw new RecordError(problem)
    if (held.length === 0 && (this.isFiller(cells, line) || this.repeatsHeader(cells, line))) return NO_RECORD
    this.checkWidth(cells, held[0] ?? line)
    if (held.length > 0) this.checkForStrayQuotes(cells, [...held, line])
    this.lastRow = cells
    return this.rules.escapeFormulas !== false && (held.length > 0 || line.includes("'"))
      ? this.unescaped(cells)
      : cells
  }

  recordOf(cells: string[]): unknown {
    const record: Record<string, unknown> = {}
    for (const { name, index, read } of this.fields) {
      const value = index < 0 ? undefined : read(cells[index] ?? '')
      if (value !== undefined) record[name] = value
    }
    return record
  }

  noteClues(cells: string[], note: (field: string, kind: string, value: unknown) => void): void {
    for (const { name, index, clueIn } of this.fields) {
      const kind = clueIn?.(cells[index] ?? '')
      if (kind !== undefined) note(name, kind, cells[index])
    }
  }

  end(): void {
    const label = this.lastRow?.find((cell) => cell !== '')
    if (label === undefined || !TOTAL.test(label)) return
    this.file.warn(
      'total',
      `ends with a row called ${preview(label)}. It is read as a record, so filter it out if it is none.`,
    )
  }

  /** These errors are not about one record: after them, where the next one starts is unknown. */
  private holdOn(): typeof NO_RECORD {
    if (this.rules.quotedLineBreaks === false) {
      throw new InputError(
        `A quote is still open at the end of the line, but quotedLineBreaks is false. ${QUOTE_ADVICE}`,
      )
    }
    if (this.heldCharacters > this.file.maxLineBytes) {
      throw new InputError(
        `A quote is still open after ${this.file.maxLineBytes} characters. Close it, or raise maxLineSize. ${QUOTE_ADVICE}`,
      )
    }
    return NO_RECORD
  }

  /** Quotes make a record of a row with nothing in it, unless they are around every one of several empty cells. */
  private isFiller(cells: string[], line: string): boolean {
    if (!isBlankRow(cells)) return false
    const { quote } = this.rules
    const quotes = quote === false ? 0 : line.split(quote).length - 1
    const isAllQuotes = cells.length > 1 && quotes === 2 * cells.length && cells.every((cell) => cell === '')
    if (quotes > 0 && !isAllQuotes && cells.length >= this.minCells) return false
    if (cells.length > 1 || this.header.names.length === 1) this.file.passOver(EMPTY_ROW)
    return true
  }

  private repeatsHeader(cells: string[], line: string): boolean {
    const { names, text } = this.header
    if (this.minCells < 2 || this.rules.header === false) return false
    if (!names.every((name, index) => cells[index] === name)) return false
    // So our sink writes a record that equals its header.
    if (line !== text && line === `"${names[0]}"${text?.slice(names[0]?.length)}`) return false
    this.file.passOver(REPEATED_HEADER)
    return true
  }

  private checkWidth(cells: string[], firstLine: string): void {
    const { names } = this.header
    const { length } = names
    if (cells.length >= this.minCells && (cells.length <= length || isBlankRow(cells.slice(length)))) return
    const { quote } = this.rules
    const advice = quote !== false && cells.length < length && firstLine.includes(quote) ? ` ${QUOTE_ADVICE}` : ''
    throw new RecordError(
      `It has ${counted(cells.length, 'cell')}, but the file has ${length} columns: ${preview(names)}.${advice}`,
    )
  }

  /** By RFC 4180 such a row is valid, so it draws only a warning. Files of tabs mostly have no quoting at all. */
  private checkForStrayQuotes(cells: string[], lines: string[]): void {
    const { quote, quotedLineBreaks } = this.rules
    const { delimiter } = this.header
    const likeness = quotedLineBreaks ? 0 : likenessToRows(cells, delimiter)
    if (likeness <= 0.5) return
    const text = lines.join('\n')
    const quotes = text.split(quote as string).length - 1
    const ownQuotes = cells.join('').split(quote as string).length - 1
    const quotedCells = (quotes - 2 * ownQuotes) / 2
    // A writer that quotes every cell knows what quotes mean.
    if (cells.length > 1 && quotedCells >= cells.length) return
    const message =
      `A quote opens here and closes ${counted(lines.length - 1, 'line')} further down, which makes one record of lines ` +
      `that look like rows. ${QUOTE_ADVICE} If the cell does have line breaks, set quotedLineBreaks: true.`
    if (delimiter === '\t' && cells.length > 1 && likeness === 1 && quotes === 2) throw new RecordError(message)
    this.file.warnOfRecord('stray quotes', () => message)
  }

  private unescaped(cells: string[]): string[] {
    if (this.rules.escapeFormulas) return cells.map((cell) => (isEscapedFormula(cell) ? cell.slice(1) : cell))
    const escaped = cells.find(isEscapedFormula)
    const advice = 'Set escapeFormulas to true to take it away, or to false to keep it.'
    if (escaped !== undefined) {
      this.file.warnOfRecord('formula', () => `${preview(escaped)} starts with the ' that guards a formula. ${advice}`)
    }
    return cells
  }
}
