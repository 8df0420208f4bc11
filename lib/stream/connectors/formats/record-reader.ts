import { InputError } from '../../../core/protocol/failure.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { ReadContext, SourceBatch, Split } from '../../engine/api/source.js'
import { type BadRecord, RecordError, type SetAside, setAside } from './bad-records.js'
import type { Block, Pieces } from './blocks.js'
import { Clues, Unsettled } from './clues.js'
import { QUOTE_ADVICE } from './csv-rows.js'
import { type FileContext, type LineFormat, type LineParser, NO_RECORD, SeveralRecords } from './line-format.js'
import { countLineBreaks, LineTooLong } from './lines.js'
import { type Findings, Survey } from './survey.js'
import { blocksFrom, type Cursor, firstCursor, type TextInput } from './text-input.js'

export interface RecordPlan<T> {
  format: LineFormat
  maxLineBytes: number
  /** Absent if there is no schema. */
  validate: ((value: unknown) => T) | undefined
  badRecords: SideOutput<BadRecord> | undefined
}

export interface FilePosition extends Cursor {
  findings?: Findings
}

/** The parts of a line that was decoded loosely are bad only if they have what could not be decoded. */
function partsOf({ texts }: SeveralRecords, flaw: string | undefined): Pieces {
  const flawed = flaw === undefined ? [] : texts.flatMap((text, index) => (text.includes('\uFFFD') ? [index] : []))
  const flaws = new Map(flawed.map((index) => [index, flaw as string]))
  return { texts, flaws, linesBefore: texts.map(() => 0), lines: 0 }
}

/** Makes batches of records from one stretch of a file. Its own counts of lines are from where it began. */
export class RecordReader<T> {
  /** Where the file's first record starts. */
  readonly first: FilePosition
  private readonly parser: LineParser
  private readonly survey: Survey
  private from: FilePosition
  private linesRead = 0
  /** The number of lines before the record in hand. */
  private recordFrom = 0
  private readonly warned = new Set<string>()
  /** Warnings about the record in hand, by topic. */
  private readonly remarks = new Map<string, string>()
  /** They wait for a batch with a position, in which they are exactly once. */
  private readonly asides: SetAside[] = []

  constructor(
    private readonly plan: RecordPlan<T>,
    private readonly path: string,
    private readonly text: TextInput,
    private readonly context: ReadContext<Split, unknown>,
  ) {
    const { format, maxLineBytes } = plan
    const file: FileContext = {
      path,
      maxLineBytes,
      encoding: text.encoding,
      growing: text.growing,
      clues: new Clues(),
      warn: (topic, message) => this.warn(topic, `${path} ${message}`),
      warnOfRecord: (topic, message) => {
        if (!this.warned.has(topic) && !this.remarks.has(topic)) this.remarks.set(topic, message())
      },
      passOver: (reason) => context.passOver({ reason, unit: 'line', example: this.placeOfRecord() }),
      noteRounded: (value) => context.noteRounded?.(value),
    }
    const head = (): string[] => text.headLines()
    const silent = { ...file, warn() {}, warnOfRecord() {}, passOver() {}, noteRounded() {} }
    this.parser = format.open(file, head)
    this.survey = new Survey(
      text,
      file.clues,
      this.parser.surveyed ?? [],
      () => format.open(silent, head),
      maxLineBytes,
    )
    this.first = this.from = firstCursor(text, this.parser)
  }

  /** Whether the file can be read only from its start, or from a place that a batch gave. */
  get indivisible(): boolean {
    return this.parser.indivisible === true
  }

  /** For the one reader that starts a file. */
  countTitle(): void {
    const { title } = this.parser
    if (title) this.context.passOver(title)
  }

  /** To be called once. `end` is the start of a line, or the file's size. */
  async *batches(from: FilePosition, end: number): AsyncGenerator<SourceBatch<T, FilePosition>> {
    const { parser, text, plan } = this
    this.from = { ...from }
    if (from.findings) this.survey.restore(from.findings)
    let { offset } = from
    let latest: FilePosition | undefined = from
    try {
      for await (const block of blocksFrom(text, parser, from, end, plan.maxLineBytes)) {
        const records: T[] = this.soundRecordsOf(block) ?? (yield* this.withProgress(this.recordsOf(block), latest))
        offset += block.size
        const batch = parser.held.length > 0 ? { records } : this.batchUpTo(offset, records, block.inArray)
        latest = batch.position
        yield batch
      }
    } catch (error) {
      if (!(error instanceof LineTooLong)) throw error
      const limit = plan.maxLineBytes.toLocaleString('en-US')
      const advice = parser.cutLine ? ' If it is an array of records, read it with files.json.' : ''
      const message = `It is longer than ${limit} bytes. If that is right, raise maxLineSize.${advice}`
      throw await this.located(this.linesRead, message)
    }
    // A quote that is open may yet be closed.
    if (text.growing) return
    if (end >= text.size) parser.end?.()
    if (parser.held.length === 0) return
    await this.setAside(
      this.recordFrom,
      parser.held.join('\n'),
      `A quote opens here and is never closed. ${QUOTE_ADVICE}`,
    )
    yield this.batchUpTo(offset, [])
  }

  /** Lets checkpoints keep a long survey's progress, or one that outlasts a worker would never end. */
  private async *withProgress(
    reading: Promise<T[]>,
    latest: FilePosition | undefined,
  ): AsyncGenerator<SourceBatch<T, FilePosition>, T[]> {
    for (;;) {
      const records = await Promise.race([reading, this.survey.progress()])
      if (records) return records
      if (latest) yield { records: [], position: { ...latest, findings: this.survey.findings } }
    }
  }

  private batchUpTo(offset: number, records: T[], inArray = false): SourceBatch<T, FilePosition> {
    const lines = this.from.lines === undefined ? undefined : this.from.lines + this.linesRead
    const { findings } = this.survey
    const position = { offset, lines, ...(inArray && { inArray }), ...(findings && { findings }) }
    return { records, position, sideOutputs: this.asides.splice(0) }
  }

  /** Undefined if the format has no fast path, or anything in the block needs a closer look. */
  private soundRecordsOf({ bytes }: Block): T[] | undefined {
    const { validate } = this.plan
    try {
      const values = bytes && this.text.encoding.utf8 ? this.parser.parseBlock?.(bytes) : undefined
      if (this.remarks.size > 0) return undefined
      const records = validate ? values?.map((value) => validate(value)) : (values as T[] | undefined)
      this.linesRead += records?.length ?? 0
      return records
    } catch (error) {
      if (error instanceof RecordError || error instanceof InputError || error instanceof Unsettled) return undefined
      throw error
    } finally {
      this.remarks.clear()
    }
  }

  private async recordsOf(block: Block): Promise<T[]> {
    const pieces = block.pieces()
    const verbatim = this.plan.format.verbatim && !this.plan.validate && !pieces.flaws
    const records = verbatim ? (pieces.texts as T[]) : []
    if (!verbatim) await this.parse(pieces, this.linesRead, records)
    this.linesRead += pieces.lines
    return records
  }

  private async parse(pieces: Pieces, linesBefore: number, records: T[]): Promise<void> {
    const { parser, remarks } = this
    const { texts, flaws } = pieces
    let index = 0
    const lineBreak = (): string => pieces.breakAfter?.(index) ?? '\n'
    for (; index < texts.length; index++) {
      const text = texts[index] as string
      const { held } = parser
      if (held.length === 0) this.recordFrom = linesBefore + (pieces.linesBefore?.[index] ?? index)
      let row: unknown
      try {
        row = parser.parse(text, flaws?.get(index), lineBreak)
        if (row !== NO_RECORD) records.push(this.recordOf(row))
      } catch (error) {
        if (error instanceof SeveralRecords)
          await this.parse(partsOf(error, flaws?.get(index)), this.recordFrom, records)
        else await this.recover(error, row, [...held, text].join('\n'), records)
      }
      if (remarks.size > 0) this.passOnRemarks()
    }
  }

  private recordOf(row: unknown): T {
    const { parser, plan } = this
    const record = parser.recordOf ? parser.recordOf(row) : row
    return plan.validate ? plan.validate(record) : (record as T)
  }

  /** Surveys the file if that is all the row needs, and else sets it aside or fails. */
  private async recover(error: unknown, row: unknown, text: string, records: T[]): Promise<void> {
    if (error instanceof RecordError) return this.setAside(this.recordFrom, text, error.message)
    if (error instanceof InputError) throw await this.located(this.recordFrom, error.message)
    if (!(error instanceof Unsettled)) throw error
    await this.survey.answer(error, this.context.signal)
    try {
      records.push(this.recordOf(row))
    } catch (next) {
      await this.recover(next, row, text, records)
    }
  }

  /** A warning is not worth reading all before the range for, which is what its line number could take. */
  private placeOfRecord(): string {
    const { lines } = this.from
    return lines === undefined ? this.path : `${this.path}, line ${lines + this.recordFrom + 1}`
  }

  private passOnRemarks(): void {
    const place = this.placeOfRecord()
    for (const [topic, message] of this.remarks) this.warn(topic, `${place}: ${message}`)
    this.remarks.clear()
  }

  private warn(topic: string, message: string): void {
    if (!this.warned.has(topic)) this.context.warn(message)
    this.warned.add(topic)
  }

  private async setAside(linesBefore: number, text: string, reason: string): Promise<void> {
    const record = { origin: this.path, line: await this.lineNumber(linesBefore), text, reason }
    this.asides.push(setAside(record, this.plan.badRecords, this.context))
  }

  private async located(linesBefore: number, message: string): Promise<InputError> {
    return new InputError(`${this.path}, line ${await this.lineNumber(linesBefore)}: ${message}`)
  }

  private async lineNumber(linesBefore: number): Promise<number> {
    const { text, from } = this
    from.lines ??= await countLineBreaks(text.read(text.encoding.markBytes, from.offset), text.encoding.units)
    return from.lines + linesBefore + 1
  }
}
