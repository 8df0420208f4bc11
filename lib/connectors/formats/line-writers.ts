import { preview } from '../../engine/failure.js'
import { toJson } from '../../engine/json.js'
import { InputError } from '../../protocol/failure.js'
import { requiredTexts } from '../options.js'
import { checkDelimiter } from './csv.js'

/** Turns one subtask's records into lines, with no line break at their end. */
export interface LineWriter {
  line(record: unknown): string
  /** What each file starts with. It is asked after the file's first `line`. */
  preamble?(): string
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
  createWriter: () => ({ line: (record) => (typeof record === 'string' ? record : toJson(record)) }),
}

export const jsonLinesOutput: OutputFormat = { extension: '.jsonl', createWriter: () => ({ line: toJson }) }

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
      return {
        line(record) {
          if (typeof record !== 'object' || record === null || Array.isArray(record) || record instanceof Map) {
            throw new InputError(`A CSV sink writes objects, not ${preview(record)}.`)
          }
          columns ??= Object.keys(record)
          const extra = given ? undefined : Object.keys(record).find((name) => !columns?.includes(name))
          if (extra !== undefined) {
            throw new InputError(
              `A record has the field "${extra}", which the first one lacked. Set the CSV sink's columns option.`,
            )
          }
          return columns.map((name) => cell((record as Record<string, unknown>)[name])).join(delimiter) || '""'
        },
        preamble: () => (byteOrderMark ? '\uFEFF' : '') + (header ? `${columns?.map(cell).join(delimiter)}\n` : ''),
      }
    },
  }
}
