const QUOTE = '"'

/** Cuts lines into rows of cells, by RFC 4180. A line break inside quotes becomes LF. */
export class RowSplitter {
  /** The lines of a row whose quotes are still open. */
  held: string[] = []
  /** What is wrong with the row that was just returned. */
  problem: string | undefined
  private cells: string[] = []
  private openCell: string | undefined

  /** `trim` drops the spaces around a cell, outside any quotes. */
  constructor(
    private readonly delimiter: string,
    private readonly trim: boolean,
  ) {}

  /** Undefined if the row goes on in the next line. */
  push(line: string): string[] | undefined {
    if (this.openCell === undefined) {
      this.problem = undefined
      if (!line.includes(QUOTE)) return line.split(this.delimiter).map((cell) => this.unquoted(cell))
      this.cells = []
    }
    for (let index = 0; index <= line.length; index += this.delimiter.length) {
      index = this.readCell(line, index)
      if (this.openCell !== undefined) {
        this.held.push(line)
        return undefined
      }
    }
    if (this.held.length > 0) this.held = []
    return this.cells
  }

  private unquoted(cell: string): string {
    return this.trim ? cell.trim() : cell
  }

  private endOfCell(line: string, from: number): number {
    const end = line.indexOf(this.delimiter, from)
    return end < 0 ? line.length : end
  }

  /** Gives the index after the cell. */
  private readCell(line: string, start: number): number {
    let index = start
    if (this.openCell === undefined) {
      while (this.trim && line[index] === ' ' && this.delimiter !== ' ') index++
      if (line[index++] !== QUOTE) {
        const end = this.endOfCell(line, start)
        this.cells.push(this.unquoted(line.slice(start, end)))
        return end
      }
    }
    let cell = this.openCell ?? ''
    for (;;) {
      const quote = line.indexOf(QUOTE, index)
      if (quote < 0) {
        this.openCell = `${cell}${line.slice(index)}\n`
        return line.length
      }
      cell += line.slice(index, quote)
      index = quote + 1
      if (line[index] !== QUOTE) break
      cell += QUOTE
      index++
    }
    const end = this.endOfCell(line, index)
    if (line.slice(index, end).trim() !== '')
      this.problem = 'Text follows a closing quote. Inside quotes, write " as "".'
    this.cells.push(cell)
    this.openCell = undefined
    return end
  }
}

export function isBlankRow(cells: readonly string[]): boolean {
  return cells.every((cell) => cell === '' || cell === '\x1a' || cell.trim() === '')
}
