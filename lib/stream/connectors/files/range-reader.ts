import { InputError } from '../../../core/protocol/failure.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { SourceBatch } from '../../engine/api/source.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { type BadRecord, RecordError, type SetAside, setAside } from '../formats/bad-records.js'
import { decodeLines } from '../formats/encoding.js'
import { type LineFormat, type LineParser, NO_RECORD } from '../formats/line-format.js'
import { LineTooLong } from '../formats/lines.js'
import type { StoredFile } from '../storage/storage.js'
import type { Contents } from './contents.js'
import { TextFile, type TextOptions } from './text-file.js'

export interface ReadPlan<T> extends TextOptions {
  format: LineFormat
  /** Absent if there is no schema. */
  validate: ((value: unknown) => T) | undefined
  badRecords: SideOutput<BadRecord> | undefined
  /** Set by `withFile`. */
  addFile?: (path: string) => (record: unknown) => unknown
}

/** The records that start from byte `start` up to but not including `end`. */
export interface FileRange {
  file: StoredFile
  start: number
  end: number
}

export interface FilePosition {
  /** Where the next record starts. */
  offset: number
  /** The number of lines before it, if they have been counted. */
  lines?: number
}

/** Lines are counted from where this reader began. */
interface Problem {
  linesBefore: number
  text: string
  reason: string
}

class RangeReader<T> {
  private linesRead = 0
  private problems: Problem[] = []
  /** They wait for a batch with a position, in which they are exactly once. */
  private asides: SetAside[] = []

  constructor(
    private readonly plan: ReadPlan<T>,
    private readonly path: string,
    private readonly text: TextFile,
    private readonly parser: LineParser,
    private readonly from: FilePosition,
    private readonly context: TaskContext,
  ) {}

  async *batches(end: number): AsyncGenerator<SourceBatch<T, FilePosition>> {
    let { offset } = this.from
    try {
      for await (const block of this.text.blocks(offset, end)) {
        const records = this.soundRecordsOf(block) ?? (await this.recordsOf(block))
        offset += block.length
        yield this.parser.held.length > 0 ? { records } : this.batchUpTo(offset, records)
      }
    } catch (error) {
      if (!(error instanceof LineTooLong)) throw error
      const limit = this.plan.maxLineBytes.toLocaleString('en-US')
      throw await this.located(this.linesRead, `It is longer than ${limit} bytes. If that is right, raise maxLineSize.`)
    }
    const { held } = this.parser
    // The quote may yet be closed.
    if (held.length === 0 || (this.plan.follow && Number.isFinite(end))) return
    const reason = 'A quote opens here and is never closed.'
    await this.setAside({ linesBefore: this.linesRead - held.length, text: held.join('\n'), reason })
    yield this.batchUpTo(offset, [])
  }

  private batchUpTo(offset: number, records: T[]): SourceBatch<T, FilePosition> {
    const lines = this.from.lines === undefined ? undefined : this.from.lines + this.linesRead
    return { records, position: { offset, lines }, sideOutputs: this.asides.splice(0) }
  }

  /** Undefined if the format has no fast path, or anything in the block needs a closer look. */
  private soundRecordsOf(block: Buffer): T[] | undefined {
    const { validate } = this.plan
    try {
      const values = this.text.encoding.utf8 ? this.parser.parseBlock?.(block) : undefined
      const records = validate ? values?.map((value) => validate(value)) : (values as T[] | undefined)
      this.linesRead += records?.length ?? 0
      return records
    } catch (error) {
      if (error instanceof RecordError || error instanceof InputError) return undefined
      throw error
    }
  }

  private async recordsOf(block: Buffer): Promise<T[]> {
    const { lines, invalid } = decodeLines(block, this.text.encoding)
    if (this.plan.format.verbatim && !this.plan.validate && !invalid) {
      this.linesRead += lines.length
      return lines as T[]
    }
    let records: T[]
    try {
      records = this.parse(lines, invalid)
    } catch (error) {
      if (!(error instanceof InputError)) throw error
      throw await this.located(this.linesRead - Math.max(this.parser.held.length - 1, 0), error.message)
    }
    for (const problem of this.problems.splice(0)) await this.setAside(problem)
    return records
  }

  private parse(lines: string[], invalid: Set<number> | undefined): T[] {
    const { parser } = this
    const { validate, badRecords } = this.plan
    const records: T[] = []
    for (let index = 0; index < lines.length; index++, this.linesRead++) {
      const line = lines[index] as string
      const { held } = parser
      try {
        const record = parser.parse(line, invalid?.has(index) ? this.text.encoding.complaint : undefined)
        if (record !== NO_RECORD) records.push(validate ? validate(record) : (record as T))
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        const text = [...held, line].join('\n')
        this.problems.push({ linesBefore: this.linesRead - held.length, text, reason: error.message })
        if (!badRecords) break
      }
    }
    return records
  }

  private async setAside({ linesBefore, text, reason }: Problem): Promise<void> {
    const record = { origin: this.path, line: await this.lineNumber(linesBefore), text, reason }
    this.asides.push(setAside(record, this.plan.badRecords, this.context))
  }

  private async located(linesBefore: number, message: string): Promise<InputError> {
    return new InputError(`${this.path}, line ${await this.lineNumber(linesBefore)}: ${message}`)
  }

  private async lineNumber(linesBefore: number): Promise<number> {
    this.from.lines ??= await this.text.linesBefore(this.from.offset)
    return this.from.lines + linesBefore + 1
  }
}

/** Reads a range from its start, or on from a place that an earlier batch gave. */
export async function* readRange<T>(
  plan: ReadPlan<T>,
  contents: Contents,
  { file, start, end }: FileRange,
  place: FilePosition | undefined,
  context: TaskContext,
): AsyncGenerator<SourceBatch<T, FilePosition>> {
  const { path } = file
  // gzip under a name that did not show it: the first range takes it all.
  if (contents.packed && start > 0) return
  const text = await TextFile.open(contents, path, plan, (message) => context.warn(message))
  const warned = new Set<string>()
  const warn = (topic: string, message: string): void => {
    if (!warned.has(topic)) context.warn(`${path} ${message}`)
    warned.add(topic)
  }
  const parser = plan.format.open({ path, maxLineBytes: plan.maxLineBytes, warn }, () => text.headLines())
  const first: FilePosition = { offset: text.offsetAfter(parser.headerLines), lines: parser.headerLines }
  const from = place ?? (start <= first.offset ? first : { offset: await text.lineStart(start) })
  const to = contents.packed || end >= file.size ? text.size : await text.lineStart(end)
  if (from.offset >= to) return
  const addFile = plan.addFile?.(path)
  for await (const batch of new RangeReader(plan, path, text, parser, { ...from }, context).batches(to)) {
    yield addFile ? { ...batch, records: batch.records.map(addFile) as T[] } : batch
  }
}
