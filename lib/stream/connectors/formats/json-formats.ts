import { InputError } from '../../../core/protocol/failure.js'
import { requiredTexts } from '../options.js'
import { RecordError } from './bad-records.js'
import { type BigIntegerOptions, checkBigIntegers } from './big-integers.js'
import { JsonParser, withoutEdits } from './json.js'
import { jsonBlocks } from './json-blocks.js'
import { findObjects, findValues } from './json-boundaries.js'
import { JsonScanner } from './json-scanner.js'
import { type FileContext, type LineFormat, type LineParser, NO_RECORD, SeveralRecords } from './line-format.js'
import { TIMESTAMP_OPTIONS, type TimestampOptions, timestampReaders } from './timestamps.js'

export interface JsonDialect extends TimestampOptions, BigIntegerOptions {
  /** Fields that hold dates, times or epoch numbers, to be turned into epoch milliseconds. */
  timestamps?: readonly string[]
}

export const JSON_OPTIONS = [...TIMESTAMP_OPTIONS, 'timestamps', 'bigIntegers']

type Members = Record<string, unknown> | null

/** What every layout of JSON shares: a parser that is given one value at a time. */
interface ValueParsing {
  json: JsonParser
  parser: LineParser
}

function valueParsing(dialect: JsonDialect): (file: FileContext) => ValueParsing {
  const fields = dialect.timestamps?.length ? requiredTexts(dialect.timestamps, 'A field in timestamps') : []
  const timestampReader = timestampReaders(dialect, fields)
  const bigIntegers = checkBigIntegers(dialect)
  return (file) => {
    const warn = (message: string): void => file.warnOfRecord('rounded', () => message)
    const json = new JsonParser(bigIntegers, { warn, noteRounded: file.noteRounded })
    const readers = fields.map((field) => ({ field, ...timestampReader(field, file) }))
    const withTimes = (row: unknown): unknown => {
      const record = row as Members
      // Nothing is changed until all is read, so that a row that throws is left as it was.
      let changes: Record<string, unknown> | undefined
      for (const { field, read } of readers) {
        const time = record?.[field]
        const timeMs = time === undefined || time === null ? time : read(time)
        if (timeMs === time) continue
        changes ??= {}
        changes[field] = timeMs
      }
      return changes ? Object.assign(record as object, changes) : record
    }
    const parser: LineParser = {
      headerLines: 0,
      held: [],
      surveyed: readers.flatMap(({ field, clueIn }) => (clueIn ? [field] : [])),
      parse(text, flaw) {
        if (flaw !== undefined) throw new RecordError(flaw)
        try {
          return json.parse(text)
        } catch (error) {
          const bare = withoutEdits(text)
          if (bare === text) throw error
          if (bare.trim() !== '') return json.parse(bare)
          file.passOver('A comment is no record.')
          return NO_RECORD
        }
      },
      recordOf: readers.length > 0 ? withTimes : undefined,
      noteClues(record, note) {
        for (const { field, clueIn } of readers) {
          const value = (record as Members)?.[field]
          const kind = clueIn?.(value)
          if (kind !== undefined) note(field, kind, value)
        }
      },
    }
    return { json, parser }
  }
}

/** A record from each item of an array at the top level, and from each other value there. */
export function jsonFormat(dialect: JsonDialect): LineFormat {
  const parsingFor = valueParsing(dialect)
  return {
    name: 'json',
    splittable: false,
    open: (file) => ({
      ...parsingFor(file).parser,
      blocks: (chunks, inArray) => jsonBlocks(chunks, file, inArray),
    }),
  }
}

/** DOS ends a file with Ctrl-Z. */
function isBlank(line: string): boolean {
  return line.length === 0 || (line.charCodeAt(0) !== 123 && (line.trim() === '' || line === '\x1a'))
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** Whether a file's first lines show an object over several lines, and not just a line that was cut short. */
function isIndented(lines: string[]): boolean {
  if (!lines.some((line) => line.includes('{') && !/[}\]]\s*$/.test(line))) return false
  const bytes = Buffer.from(lines.join('\n'))
  const { spans, end } = findValues(bytes)
  // One may be longer than all the lines that are at hand.
  if (/^\{\s*\n\s*"/.test(bytes.toString('utf8', end))) return true
  return spans.some(({ start, end }) => {
    const text = bytes.toString('utf8', start, end)
    return text.startsWith('{') && text.includes('\n') && isJson(text)
  })
}

/** Throws `SeveralRecords` for a line of objects back to back, or of one with a comma after it. */
function separate(line: string): void {
  const bytes = Buffer.from(line)
  const isAscii = bytes.length === line.length
  const texts = findObjects(bytes).map(({ start, end }) =>
    isAscii ? line.slice(start, end) : bytes.toString('utf8', start, end),
  )
  if (texts.length > 1 || (texts[0] !== undefined && texts[0] !== line.trim())) throw new SeveralRecords(texts)
}

function checkForArray([first = '', second]: string[], file: FileContext): void {
  const advice = 'For a record from each item, read it with files.json.'
  if (
    /^\s*\[\s*(?:\{.*)?$/.test(first) &&
    !/\]\s*$/.test(first) &&
    second !== undefined &&
    !/^\[.*\]\s*$/.test(second)
  ) {
    throw new InputError(`${file.path} looks like one JSON document, an array over many lines. ${advice}`)
  }
  if (second === undefined && /^\s*\[\s*\{/.test(first)) {
    file.warn('array', `is one array on one line, and so one record. ${advice}`)
  }
}

/** A record from each line. Objects may also lie back to back on a line, or each over several lines. */
export function jsonLinesFormat(dialect: JsonDialect): LineFormat {
  const parsingFor = valueParsing(dialect)
  const scanner = new JsonScanner()
  return {
    name: 'json-lines',
    splittable: true,
    open(file, head) {
      const { encoding } = file
      const lines = head().filter((line) => !isBlank(line))
      checkForArray(lines, file)
      const { json, parser } = parsingFor(file)
      if (isIndented(lines) || (file.growing && lines.length === 1 && lines[0]?.trim() === '{')) {
        return {
          ...parser,
          indivisible: true,
          blocks: (chunks) => jsonBlocks(chunks, file, undefined),
        }
      }
      const parseLine = (line: string): unknown => json.parse(line)
      const longInteger = (digits: string): unknown => json.longInteger(digits)
      return {
        ...parser,
        cutLine: (line) => findObjects(encoding.outline(line)).map(({ start }) => start * encoding.units.width),
        parse(line, flaw, lineBreak) {
          try {
            return isBlank(line) ? NO_RECORD : parser.parse(line, flaw, lineBreak)
          } catch (error) {
            separate(line)
            throw error
          }
        },
        parseBlock(block) {
          const values = scanner.scan(block, parseLine, longInteger)
          if (parser.recordOf) values?.forEach(parser.recordOf)
          return values
        },
      }
    },
  }
}
