import type { Omission } from '../../engine/api/source.js'
import { RecordError } from './bad-records.js'
import type { Block } from './blocks.js'
import type { Clues } from './clues.js'
import type { Encoding } from './encoding.js'
import type { LineCutter } from './lines.js'

// The published types reach this file, and must not need Node's. So members that use `Buffer` are internal.

/** What a parser gives for a line that completes no record. */
export const NO_RECORD = Symbol('no record')

/** A parser throws this for a line that holds several records, and is then given each as if it were a line. */
export class SeveralRecords {
  constructor(readonly texts: string[]) {}
}

export interface FileContext {
  readonly path: string
  readonly maxLineBytes: number
  /** @internal */
  readonly encoding: Encoding
  /** As in `TextInput`. */
  readonly growing: boolean
  readonly clues: Clues
  /** Warns once for each topic in a file. The message goes on from the file's path. */
  warn(topic: string, message: string): void
  /** The same for the record in hand. The message is a sentence, and is given the record's line. */
  warnOfRecord(topic: string, message: () => string): void
  /** Counts the row in hand as one that gives no record. */
  passOver(reason: string): void
  /** As in `TaskContext`. */
  noteRounded(value: number): void
}

/** Gives one field its type. */
export interface FieldReader<Written = unknown> {
  read(value: Written): unknown
  /** The kind of clue that a value gives to how its column is written, if `read` asks for clues. */
  clueIn?(value: Written): string | undefined
}

/** Makes the records of one file. A row is a record whose fields have not been given their types. */
export interface LineParser<Row = unknown> {
  /** The number of lines before the first record. */
  readonly headerLines: number
  /** Those of them that were found to be a title. */
  readonly title?: Omission
  /** The lines of a row that is still open. */
  readonly held: readonly string[]
  /** Set if this file can be read only from its start, though its format is splittable. */
  readonly indivisible?: boolean
  /**
   * Lets a line that is over the limit be read in parts.
   * @internal
   */
  readonly cutLine?: LineCutter
  /**
   * For a file that is not made of lines. Each piece of a block is parsed as a line would be.
   * @internal
   */
  blocks?(chunks: AsyncIterable<Buffer>, inArray: boolean): AsyncIterable<Block>
  /**
   * `flaw` says why the line's bytes were not valid, and `lineBreak` gives what ended it. A `RecordError` is about
   * the held lines and this one.
   */
  parse(line: string, flaw: string | undefined, lineBreak: () => string): Row | typeof NO_RECORD
  /** If it throws `Unsettled`, it is called again with the same row. */
  recordOf?(row: Row): unknown
  /** The fields that `noteClues` looks at. */
  readonly surveyed?: readonly string[]
  noteClues?(row: Row, note: (field: string, kind: string, value: unknown) => void): void
  /**
   * A faster way through a block of a UTF-8 file, with one record for each line. If it gives nothing, or has anything
   * to throw or warn of, the block is parsed line by line.
   */
  parseBlock?(block: Uint8Array): unknown[] | undefined
  /** Called after the last line of the file. */
  end?(): void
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
