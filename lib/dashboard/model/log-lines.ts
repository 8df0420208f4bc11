import type { LogLine } from '../../core/protocol/views.js'

export const LINES_KEPT = 5000
/** A browser takes seconds to lay out a line of megabytes. */
const LINE_LENGTH = 10_000

export interface Line extends LogLine {
  /** Counts from 1 at the start of the log. */
  number: number
  /** The next page starts with the rest of it. */
  continued?: boolean
}

const shortened = (text: string): string => (text.length > LINE_LENGTH ? `${text.slice(0, LINE_LENGTH)}…` : text)

/** Splits entries into lines, joins one that was cut between pages, and keeps only the latest. */
export function appendEntries(lines: Line[], entries: Omit<Line, 'number'>[]): Line[] {
  const all = [...lines]
  for (const { continued, ...entry } of entries) {
    const open = all.at(-1)?.continued ? all.pop() : undefined
    const first = open?.number ?? (all.at(-1)?.number ?? 0) + 1
    const texts = `${open?.text ?? ''}${entry.text}`.split('\n')
    for (const [index, text] of texts.entries()) {
      all.push({
        ...entry,
        number: first + index,
        text: shortened(text),
        continued: continued && index === texts.length - 1,
      })
    }
  }
  return all.slice(-LINES_KEPT)
}

export function filterLines(lines: Line[], text: string, stream: string): Line[] {
  const wanted = text.toLowerCase()
  return lines.filter((line) => (!stream || line.stream === stream) && line.text.toLowerCase().includes(wanted))
}
