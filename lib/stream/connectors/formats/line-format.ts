import { RecordError } from './bad-records.js'

/** What a parser gives for a line that completes no record. */
export const NO_RECORD = Symbol('no record')

export interface FileContext {
  readonly path: string
  readonly maxLineBytes: number
  /** Warns once for each topic in a file. */
  warn(topic: string, message: string): void
}

/** Makes the records of one file. */
export interface LineParser {
  /** The number of lines before the first record. */
  readonly headerLines: number
  /** The lines of a record that is still open. */
  readonly held: readonly string[]
  /** `flaw` says why the line's bytes were not valid. A `RecordError` is about the held lines and this one. */
  parse(line: string, flaw: string | undefined): unknown
  /**
   * A faster way through a block of a UTF-8 file, with one record for each line. If it gives nothing, or throws a
   * `RecordError`, the block is parsed line by line.
   */
  parseBlock?(block: Uint8Array): unknown[] | undefined
}

export interface LineFormat {
  readonly name: string
  /** Whether every line break ends a record, so that reading can begin at any line. */
  readonly splittable: boolean
  /** Whether the lines are the records. */
  readonly verbatim?: boolean
  /** `head` gives the file's first lines. */
  open(file: FileContext, head: () => string[]): LineParser
}

export const textFormat: LineFormat = {
  name: 'text',
  splittable: true,
  verbatim: true,
  open: () => ({
    headerLines: 0,
    held: [],
    parse(line, flaw) {
      if (flaw !== undefined) throw new RecordError(flaw)
      return line
    },
  }),
}
