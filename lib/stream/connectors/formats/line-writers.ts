/// <reference lib="es2024.string" />
import { toJson } from '../../../core/codec/json.js'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { requiredTexts } from '../options.js'
import { checkDelimiter } from './csv.js'
import { isBlankRow, likenessToRows } from './csv-rows.js'
import { isMistakableStart } from './encoding.js'
import { escapeFormula } from './formulas.js'
import type { TextBuffer } from './text-buffer.js'

/** Turns one subtask's records into lines, with no line break at their end. */
export interface LineWriter {
  write(record: unknown, out: TextBuffer): void
  /** What a file that starts with this record has before it. */
  preamble?(first: unknown): string
}

export interface OutputFormat {
  readonly extension: string
  createWriter(warn: Warn): LineWriter
}

export interface CsvWriteOptions<Column extends string = string> {
  /** The fields to write, in order. By default those of the first record, and another field is then an error. */
  columns?: readonly Column[]
  /** A comma by default. */
  delimiter?: string
  /** `false` leaves the header out. */
  header?: boolean
  /** Starts each file with a byte-order mark, without which Excel does not take it for UTF-8. */
  byteOrderMark?: boolean
  /** `false` writes text that a spreadsheet would run as it is, with no `'` before it. */
  escapeFormulas?: boolean
}

const SPLIT_TEXT =
  'A record has a line break, and so is written as several lines. To keep such records whole, use files.jsonLinesSink.'

const HALF_CHARACTER = 'A record has half of a character, as slicing an emoji leaves. It is written as U+FFFD.'
const NON_FINITE = 'A record has NaN or an infinity, which JSON lacks. It is written as null.'

type Warn = (message: string) => void

function checkCharacters(text: string, warn: Warn): void {
  if (!text.isWellFormed()) warn(HALF_CHARACTER)
}

function writeJson(record: unknown, out: TextBuffer, warn: Warn): void {
  out.json(record)
  if (!out.metNonFinite) return
  out.metNonFinite = false
  warn(NON_FINITE)
}

export const textOutput: OutputFormat = {
  extension: '.txt',
  createWriter: (warn) => ({
    write(record, out) {
      if (typeof record !== 'string') writeJson(record, out, warn)
      else if (!out.text(record)) {
        if (record.includes('\n') || record.includes('\r')) warn(SPLIT_TEXT)
        checkCharacters(record, warn)
      }
    },
    // A mark keeps the first line from being taken for one, or for the start of another kind of file.
    preamble: (first) => (typeof first === 'string' && isMistakableStart(first) ? '\uFEFF' : ''),
  }),
}

export const jsonLinesOutput: OutputFormat = {
  extension: '.jsonl',
  createWriter: (warn) => ({ write: (record, out) => writeJson(record, out, warn) }),
}

function cellText(value: unknown): string {
  if (value === undefined || value === null) return ''
  if (typeof value !== 'object') return String(value)
  const json = toJson(value)
  // Dates and bytes are strings in JSON.
  return json.startsWith('"') ? JSON.parse(json) : json
}

function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`
}

export function csvOutput(options: CsvWriteOptions): OutputFormat {
  const { header = true, byteOrderMark = false, escapeFormulas = true } = options
  const delimiter = checkDelimiter(options.delimiter ?? ',')
  const given = options.columns && requiredTexts(options.columns, 'A column')
  const cell = (value: unknown): string => {
    if (typeof value === 'number' && Number.isInteger(value)) return String(value)
    const text = escapeFormulas && typeof value !== 'number' ? escapeFormula(cellText(value)) : cellText(value)
    // A spreadsheet may split at another delimiter than ours, and find a formula after it.
    return /[",;|\t\r\n]|^\s|\s$/.test(text) || text.includes(delimiter) ? quoted(text) : text
  }
  /** Quotes that are not needed show a reader that a row is no blank line, repeated header or pair of stray quotes. */
  const row = (cells: string[], headerLine: string | undefined): string => {
    const line = cells.join(delimiter)
    const [first = ''] = cells
    const isDoubtful = line === headerLine || ((first === '' || first === '\x1a') && isBlankRow(cells))
    if (isDoubtful) return first.startsWith('"') ? line : quoted(first) + line.slice(first.length)
    if (!/[\r\n]/.test(line) || likenessToRows(cells, delimiter) <= 0.5) return line
    return cells.map((text) => (text.startsWith('"') ? text : quoted(text))).join(delimiter)
  }
  return {
    extension: delimiter === '\t' ? '.tsv' : '.csv',
    createWriter(warn) {
      let columns = given
      let headerLine: string | undefined
      const columnsFor = (record: unknown): readonly string[] => {
        if (typeof record !== 'object' || record === null || Array.isArray(record) || record instanceof Map) {
          throw new InputError(`A CSV sink writes objects, not ${preview(record)}.`)
        }
        columns ??= Object.keys(record)
        const extra = given ? undefined : Object.keys(record).find((name) => !columns?.includes(name))
        if (extra === undefined) return columns
        throw new InputError(
          `A record has the field "${extra}", which the first one lacked. Set the CSV sink's columns option.`,
        )
      }
      return {
        write(record, out) {
          const cells = columnsFor(record).map((name) => cell((record as Record<string, unknown>)[name]))
          const line = row(cells, headerLine)
          if (!out.text(line)) checkCharacters(line, warn)
        },
        preamble(first) {
          if (header) headerLine = columnsFor(first).map(cell).join(delimiter)
          return (byteOrderMark ? '\uFEFF' : '') + (header ? `${headerLine}\n` : '')
        },
      }
    },
  }
}
