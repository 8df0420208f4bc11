/** Control characters, and the marks that reverse the direction of text. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

function escaped(character: string): string {
  if (character === '\n') return '\\n'
  if (character === '\t') return ' '
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** One line that cannot move the cursor, change colours or retitle the terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, escaped)
}

export function printableLines(text: string): string {
  return text.split(/\r?\n/).map(printable).join('\n')
}

function localIso(timeMs: number): string {
  return new Date(timeMs - new Date(timeMs).getTimezoneOffset() * 60_000).toISOString()
}

/** Local time, as `2026-01-31 14:05:09`. */
export function dateTime(timeMs: number): string {
  return localIso(timeMs).slice(0, 19).replace('T', ' ')
}

/** Local time, as `14:05:09.120`. */
export function timeOfDay(timeMs: number): string {
  return localIso(timeMs).slice(11, 23)
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => (line === '' ? line : `  ${line}`))
}

/** Aligned columns. Every cell is made printable, because names and messages come from jobs. */
export function table(rows: (string | number)[][]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(cell.toLocaleString('en-US'))))
  const widths: number[] = []
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length)
  }
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}

/** Nothing at all, without rows. */
export function headedTable(header: string[], rows: (string | number)[][]): string[] {
  return rows.length === 0 ? [] : table([header, ...rows])
}
