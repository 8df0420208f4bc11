import { setImmediate as nextTurn } from 'node:timers/promises'
import { InputError } from '../../../core/protocol/failure.js'
import { RecordError } from './bad-records.js'
import type { Clue, Clues, Unsettled } from './clues.js'
import { type LineParser, NO_RECORD, SeveralRecords } from './line-format.js'
import { LineTooLong } from './lines.js'
import { blocksFrom, type Cursor, firstCursor, type TextInput } from './text-input.js'

/** A checkpoint holds these, so that a restart does not survey a large file again. */
export interface Findings {
  /** Those that were looked at. A job that has been changed may want others. */
  fields: readonly string[]
  clues: readonly Clue[]
  upTo: Cursor & { lines: number }
  /** Set at the end of a compressed file, whose size does not show it. */
  ended?: boolean
}

const PROGRESS_BYTES = 1024 * 1024

const noBreak = (): string => ''

/** Reads ahead in a file for clues, no further than a question needs. What is wrong in it is left to the reader. */
export class Survey {
  private upTo: Findings['upTo'] | undefined
  private ended = false
  private onProgress: (() => void) | undefined

  /** `openParser` must give one that warns of nothing. */
  constructor(
    private readonly text: TextInput,
    private readonly clues: Clues,
    private readonly fields: readonly string[],
    private readonly openParser: () => LineParser,
    private readonly maxLineBytes: number,
  ) {}

  get findings(): Findings | undefined {
    const { fields, upTo, ended } = this
    return upTo && { fields, clues: this.clues.found, upTo, ...(ended && { ended }) }
  }

  restore({ fields, clues, upTo, ended = false }: Findings): void {
    if (JSON.stringify(fields) !== JSON.stringify(this.fields)) return
    this.clues.found = clues
    this.clues.complete = this.ended = ended
    this.upTo = upTo
  }

  /** Resolves when an answer that is being looked for has taken it some way further. Only the latest call does. */
  progress(): Promise<void> {
    return new Promise((resolve) => {
      this.onProgress = resolve
    })
  }

  async answer(question: Unsettled, signal: AbortSignal): Promise<void> {
    const { text } = this
    const parser = this.openParser()
    this.upTo ??= firstCursor(text, parser)
    let { offset, lines } = this.upTo
    try {
      for await (const block of blocksFrom(text, parser, this.upTo, text.size, this.maxLineBytes)) {
        const pieces = block.pieces()
        for (const [index, piece] of pieces.texts.entries()) {
          this.look(parser, piece, pieces.flaws?.get(index), lines + (pieces.linesBefore?.[index] ?? index) + 1)
        }
        offset += block.size
        lines += pieces.lines
        if (parser.held.length === 0) this.upTo = { offset, lines, ...(block.inArray && { inArray: true }) }
        if (question.isAnswered()) return
        if (offset % PROGRESS_BYTES < block.size) this.onProgress?.()
        // Nothing else would let a checkpoint or a stop through while a large file on disk is surveyed.
        await nextTurn(undefined, { signal })
      }
      this.ended = text.size === Number.POSITIVE_INFINITY
    } catch (error) {
      if (!(error instanceof LineTooLong)) throw error
    }
    this.clues.complete = true
  }

  private look(parser: LineParser, piece: string, flaw: string | undefined, lastLine: number): void {
    const line = lastLine - parser.held.length
    try {
      const row = parser.parse(piece, flaw, noBreak)
      if (row !== NO_RECORD) parser.noteClues?.(row, (field, kind, value) => this.clues.note(field, kind, value, line))
    } catch (error) {
      if (error instanceof SeveralRecords) for (const each of error.texts) this.look(parser, each, undefined, line)
      // The parser cannot tell where the next record starts, which is what a line over the limit means too.
      else if (error instanceof InputError) throw new LineTooLong()
      else if (!(error instanceof RecordError)) throw error
    }
  }
}
