import { inReadingOrder, type RankedFile } from '../listing.js'

export interface Candidate {
  file: RankedFile
  lineage: string
  /** It gets no split until its lineage is sure. */
  unripe: boolean
}

const inOrder = (a: Candidate, b: Candidate): number => inReadingOrder(a.file, b.file)

/** Keeps the first so many of the new and changed files of a listing, in the order to read them in. */
export class Intake {
  /** The last that there is room for, once any has been turned away. */
  private last: Candidate | undefined
  private readonly kept: Candidate[] = []

  /** `room` is at least 1. */
  constructor(private readonly room: number) {}

  get overflows(): boolean {
    return this.last !== undefined || this.kept.length > this.room
  }

  offer(candidate: Candidate): void {
    if (this.last && inOrder(candidate, this.last) > 0) return
    if (this.kept.push(candidate) > 2 * this.room) this.trim()
  }

  /** With `others`, which take no room. */
  inOrderWith(others: Candidate[]): Candidate[] {
    this.trim()
    return [...this.kept, ...others].sort(inOrder)
  }

  private trim(): void {
    if (this.kept.sort(inOrder).splice(this.room).length > 0) this.last = this.kept.at(-1)
  }
}
