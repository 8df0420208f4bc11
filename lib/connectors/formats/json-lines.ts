import { InputError } from '../../protocol/failure.js'
import { RecordError } from './bad-records.js'
import { parseJson } from './json.js'
import { type LineFormat, NO_RECORD } from './line-format.js'
import { type TimestampOptions, timestampParser } from './timestamps.js'

/** DOS ends a file with Ctrl-Z. */
function isBlank(line: string): boolean {
  return line.length === 0 || (line.charCodeAt(0) !== 123 && (line.trim() === '' || line === '\x1a'))
}

/** The fields named in `timestamps` become epoch milliseconds. */
export function jsonLinesFormat(timestamps: readonly string[], options: TimestampOptions): LineFormat {
  const parserFor = timestampParser(options)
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
      return {
        headerLines: 0,
        held: [],
        parse(line, flaw) {
          if (flaw !== undefined) throw new RecordError(flaw)
          if (isBlank(line)) return NO_RECORD
          const record = parseJson(line, onRounded) as Record<string, unknown> | null
          for (const field of timestamps) {
            const value = record?.[field]
            if (record && value !== undefined && value !== null) record[field] = parseTimestamp(value, field)
          }
          return record
        },
      }
    },
  }
}
