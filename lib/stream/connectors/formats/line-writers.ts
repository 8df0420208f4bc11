import { toJson } from '../../../core/codec/json.js'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { requiredTexts } from '../options.js'
import { checkDelimiter } from './csv.js'
import type { TextBuffer } from './text-buffer.js'

/** Turns one subtask's records into lines, with no line break at their end. */
export interface LineWriter {
  write(record: unknown, out: TextBuffer): void
  /** What a file that starts with this record has before it. */
  preamble?(first: unknown): string
}

export interface OutputFormat {
  readonly extension: string
  createWriter(): LineWriter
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

export const textOutput: OutputFormat = {
  extension: '.txt',
  createWriter: () => ({ write: (record, out) => (typeof record === 'string' ? out.text(record) : out.json(record)) }),
}

export const jsonLinesOutput: OutputFormat = {
  extension: '.jsonl',
  createWriter: () => ({ write: (record, out) => out.json(record) }),
}

const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/
const SIGNED_NUMBER = /^[+-]\d+(?:[.,]\d+)?(?:e[+-]?\d+)?$/i

function cellText(value: unknown): string {
  if (value === undefined || value === null) return ''
  if (typeof value !== 'object') return String(value)
  const json = toJson(value)
  // Dates and bytes are strings in JSON.
  return json.startsWith('"') ? JSON.parse(json) : json
}

export function csvOutput(options: CsvWriteOptions): OutputFormat {
  const { header = true, byteOrderMark = false, escapeFormulas = true } = options
  const delimiter = checkDelimiter(options.delimiter ?? ',')
  const given = options.columns && requiredTexts(options.columns, 'A column')
  const cell = (value: unknown): string => {
    if (typeof value === 'number' && Number.isInteger(value)) return String(value)
    let text = cellText(value)
    if (escapeFormulas && typeof value !== 'number' && FORMULA.test(text) && !SIGNED_NUMBER.test(text))
      text = `'${text}`
    // A spreadsheet may split at another delimiter than ours, and find a formula after it.
    return /[",;|\t\r\n]|^\s|\s$/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text
  }
  return {
    extension: delimiter === '\t' ? '.tsv' : '.csv',
    createWriter() {
      let columns = given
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
          out.text(cells.join(delimiter) || '""')
        },
        preamble: (first) =>
          (byteOrderMark ? '\uFEFF' : '') + (header ? `${columnsFor(first).map(cell).join(delimiter)}\n` : ''),
      }
    },
  }
}
