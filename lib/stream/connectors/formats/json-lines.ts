import { InputError } from '../../../core/protocol/failure.js'
import { RecordError } from './bad-records.js'
import { parseJson } from './json.js'
import { JsonScanner } from './json-scanner.js'
import { type LineFormat, NO_RECORD } from './line-format.js'
import { type TimestampOptions, timestampParser } from './timestamps.js'

/** DOS ends a file with Ctrl-Z. */
function isBlank(line: string): boolean {
  return line.length === 0 || (line.charCodeAt(0) !== 123 && (line.trim() === '' || line === '\x1a'))
}

/** The fields named in `timestamps` become epoch milliseconds. */
export function jsonLinesFormat(timestamps: readonly string[], options: TimestampOptions): LineFormat {
  const parserFor = timestampParser(options)
  const scanner = new JsonScanner()
  return {
    name: 'json-lines',
    splittable: true,
    open(file, head) {
      const [first = '', second] = head().filter((line) => !isBlank(line))
      if (/^\s*(\[\s*\{?|\{)\s*$/.test(first)) {
        throw new InputError(
          `${file.path} looks like one JSON document over many lines, but JSON Lines has one value on each line. ` +
            "Convert it, for example with: jq -c '.[]'",
        )
      }
      if (second === undefined && /^\s*\[\s*\{/.test(first)) {
        file.warn('array', 'is one array on one line, and so one record. For a record from each item, use flatMap.')
      }
      const onRounded = (message: string): void => file.warn('rounded', message)
      const parseTimestamp = parserFor((message) => file.warn('epoch', message))
      const withTimes = (value: unknown): unknown => {
        const record = value as Record<string, unknown> | null
        for (const field of timestamps) {
          const time = record?.[field]
          const timeMs = time === undefined || time === null ? time : parseTimestamp(time, field)
          if (record && timeMs !== time) record[field] = timeMs
        }
        return record
      }
      return {
        headerLines: 0,
        held: [],
        parse(line, flaw) {
          if (flaw !== undefined) throw new RecordError(flaw)
          return isBlank(line) ? NO_RECORD : withTimes(parseJson(line, onRounded))
        },
        parseBlock(block) {
          const values = scanner.scan(block, (line) => parseJson(line, onRounded))
          if (timestamps.length > 0) values?.forEach(withTimes)
          return values
        },
      }
    },
  }
}
