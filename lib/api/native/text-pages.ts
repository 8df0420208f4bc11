export interface TextPage<Entry> {
  entries: (Entry & { continued?: true })[]
  /** Where the next page starts. Absent when nothing is left. */
  offset?: number
}

/** A response's body is a string within Lambda's own JSON, so it is escaped twice. */
export function encodedBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(JSON.stringify(value)))
}

function startThatFits<Entry extends { text: string }>(entry: Entry, budgetBytes: number): Entry & { continued: true } {
  let length = Math.min(entry.text.length, budgetBytes)
  for (;;) {
    length = Math.floor(length * 0.75)
    const splitsPair = (entry.text.codePointAt(length - 1) ?? 0) > 0xffff
    const piece = { ...entry, text: entry.text.slice(0, splitsPair ? length - 1 : length), continued: true as const }
    if (length === 0 || encodedBytes(piece) <= budgetBytes) return piece
  }
}

/**
 * As much as fits in one response, from `offset` on. An offset counts the characters of the entries' texts, each with
 * its line break. Only an entry that is too large for a page of its own is cut.
 */
export function pageOfText<Entry extends { text: string }>(
  entries: Iterable<Entry>,
  offset: number,
  budgetBytes: number,
): TextPage<Entry> {
  const page: TextPage<Entry>['entries'] = []
  let end = 0
  let leftBytes = budgetBytes
  for (const whole of entries) {
    const start = end
    end += whole.text.length + 1
    if (end <= offset) continue
    const entry = start < offset ? { ...whole, text: whole.text.slice(offset - start) } : whole
    leftBytes -= entry.text.length > budgetBytes ? entry.text.length : encodedBytes(entry)
    if (leftBytes >= 0) page.push(entry)
    else if (page.length > 0) return { entries: page, offset: start }
    else {
      const piece = startThatFits(entry, budgetBytes)
      return { entries: [piece], offset: Math.max(start, offset) + piece.text.length }
    }
  }
  return { entries: page }
}
