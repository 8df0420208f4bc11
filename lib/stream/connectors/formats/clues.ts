import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'

/** The first value of a column that shows one thing about how the column is written, such as a decimal comma. */
export interface Clue {
  field: string
  kind: string
  /** As a message shows it. */
  value: string
  line: number
  /** Set if the value does not show it, and was only read so. */
  assumed?: boolean
}

/** The answer lies further on in the file than it has been surveyed. */
export class Unsettled {
  constructor(readonly isAnswered: () => boolean) {}
}

/**
 * What a survey of a file has found. It always begins at the file's start, so the answers are the same whichever
 * range asks, and whenever it does.
 */
export class Clues {
  /** Whether the survey has reached the end of the file. */
  complete = false

  /** `found` is in the file's order. */
  constructor(public found: readonly Clue[] = []) {}

  note(field: string, kind: string, value: unknown, line: number): void {
    if (!this.known(field, kind)) this.found = [...this.found, { field, kind, value: preview(value), line }]
  }

  /** The earliest of these kinds among those found so far. */
  known(field: string, ...kinds: string[]): Clue | undefined {
    return this.found.find((clue) => clue.field === field && kinds.includes(clue.kind))
  }

  /** The earliest of these kinds in the whole file. Throws `Unsettled` if that is not known yet. */
  first(field: string, ...kinds: string[]): Clue | undefined {
    const clue = this.known(field, ...kinds)
    if (clue || this.complete) return clue
    throw new Unsettled(() => this.known(field, ...kinds) !== undefined)
  }
}

/** Two ways to write a column, as kinds of clue. `either` is the kind of a value whose meaning depends on which. */
export interface Choice<Way extends string> {
  ways: readonly [Way, Way]
  either: string
  remedy: string
}

/** Which way one column is written. It may mix both only if none of its values depends on that. */
export class Convention<Way extends string> {
  private way: Way | undefined
  private mixed = false
  private assumed = false
  private settledBy: readonly Clue[] | undefined

  constructor(
    private readonly clues: Clues,
    private readonly field: string,
    private readonly choice: Choice<Way>,
  ) {}

  /** For a value that can be read only this way. */
  confirm(way: Way): void {
    if (way === this.way || this.mixed) return
    const { clues, field, choice } = this
    const first = clues.first(field, ...choice.ways)?.kind ?? way
    if (first === way) this.way = way
    else if (clues.first(field, choice.either) && clues.first(field, way)) throw this.conflict()
    else this.mixed = true
  }

  /** For a value that can be read either way. Undefined if nothing in the file tells. */
  settle(): Way | undefined {
    const { clues, field, choice } = this
    if (clues.found === this.settledBy) return this.way
    clues.first(field, choice.either)
    const first = clues.first(field, ...choice.ways)
    this.way = first?.assumed ? undefined : (first?.kind as Way | undefined)
    if (choice.ways.every((way) => clues.known(field, way))) throw this.conflict()
    this.settledBy = clues.found
    return this.way
  }

  /** Holds the column to a way that nothing showed, so that a file that grows cannot go against it unnoticed. */
  assume(way: Way): void {
    const { clues, field, choice } = this
    if (this.assumed) return
    this.assumed = true
    const doubtful = clues.known(field, choice.either)
    if (doubtful && !clues.known(field, way)) clues.found = [...clues.found, { ...doubtful, kind: way, assumed: true }]
  }

  /** Not a bad record, since values that were read before it may be the wrong ones. */
  private conflict(): InputError {
    const { ways, either, remedy } = this.choice
    const [one, other, doubtful] = [...ways, either].map((kind) => {
      const clue = this.clues.known(this.field, kind)
      return `${clue?.value} on line ${clue?.line}`
    })
    return new InputError(`${this.field} has both ${one} and ${other}, so ${doubtful} could mean two things. ${remedy}`)
  }
}
