export type Quote = string | false

export const QUOTE_ADVICE = 'If quotes are plain text in this file, set quote: false.'

const lineFeed = (): string => '\n'

/**
 * Cuts lines into rows of cells, by RFC 4180. Line breaks inside quotes become LF in a row that ends with CRLF or CR,
 * since whatever gave the file those will have changed the ones inside too. In other rows they are kept as they are.
 */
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
    private readonly quote: Quote,
  ) {}

  /** Undefined if the row goes on in the next line. */
  push(line: string, lineBreak: () => string = lineFeed): string[] | undefined {
    const { quote } = this
    if (this.openCell === undefined) {
      this.problem = undefined
      if (quote === false || !line.includes(quote)) return line.split(this.delimiter).map((cell) => this.unquoted(cell))
      this.cells = []
    }
    for (let index = 0; index <= line.length; index += this.delimiter.length) {
      index = this.readCell(line, index, quote as string)
      if (this.openCell !== undefined) {
        this.openCell += lineBreak()
        this.held.push(line)
        return undefined
      }
    }
    if (this.held.length === 0) return this.cells
    this.held = []
    return lineBreak() === '\n' ? this.cells : this.cells.map((cell) => cell.replace(/\r\n?/g, '\n'))
  }

  private unquoted(cell: string): string {
    return this.trim ? cell.trim() : cell
  }

  private endOfCell(line: string, from: number): number {
    const end = line.indexOf(this.delimiter, from)
    return end < 0 ? line.length : end
  }

  /** Gives the index after the cell. */
  private readCell(line: string, start: number, mark: string): number {
    let index = start
    if (this.openCell === undefined) {
      while (this.trim && line[index] === ' ' && this.delimiter !== ' ') index++
      if (line[index++] !== mark) {
        const end = this.endOfCell(line, start)
        this.cells.push(this.unquoted(line.slice(start, end)))
        return end
      }
    }
    let cell = this.openCell ?? ''
    for (;;) {
      const quote = line.indexOf(mark, index)
      if (quote < 0) {
        this.openCell = cell + line.slice(index)
        return line.length
      }
      cell += line.slice(index, quote)
      index = quote + 1
      if (line[index] !== mark) break
      cell += mark
      index++
    }
    const end = this.endOfCell(line, index)
    if (line.slice(index, end).trim() !== '') {
      this.problem = `Text follows a closing quote. Inside quotes, write ${mark} as ${mark}${mark}. ${QUOTE_ADVICE}`
    }
    this.cells.push(cell)
    this.openCell = undefined
    return end
  }
}

export function isBlankRow(cells: readonly string[]): boolean {
  return cells.every((cell) => cell === '' || cell === '\x1a' || cell.trim() === '')
}

/**
 * Two stray quotes in one column make a valid row of all the lines between them. This gives the greatest share of a
 * cell's lines that have the delimiters they would need to be rows, or 0 if no cell has a line break. A line between
 * the first and the last counts for half if it has too few, as a row does whose empty cells at the end were left off.
 */
export function likenessToRows(cells: readonly string[], delimiter: string): number {
  const shares = cells.map((cell, column) => {
    const lines = cell.split(/\r\n?|\n/)
    const last = lines.length - 1
    if (last === 0) return 0
    const needed = (index: number): number =>
      index === 0 ? cells.length - column : index === last ? column + 1 : cells.length
    const fits = lines.flatMap((line, index): number[] => {
      const isInner = index > 0 && index < last
      if (isInner && line.trim() === '') return []
      const { length } = line.split(delimiter)
      return [length === needed(index) ? 1 : isInner && length > 1 && length < cells.length ? 0.5 : 0]
    })
    return fits.reduce((sum, fit) => sum + fit) / fits.length
  })
  return shares.reduce((greatest, share) => Math.max(greatest, share))
}
