import { insertAt, removeAt } from '../../engine/sorted.js'
import { type Shelf, UNCHANGING, type ValueForm } from '../cache/cell.js'
import { heapWeight } from '../cache/heap-weight.js'
import type { KeyedState } from '../keyed-state.js'
import { firstPlace } from '../table/bytes.js'

/** An iteration reads this many pages from the bucket at once. */
const PAGES_AHEAD = 16

interface PagedSequence<T> {
  id: number
  /** How many pages it has had. Each has the next number. */
  made: number
  pages: number[]
  /** For each page, a position that none of its items is after, and none of the later ones before. */
  ends: number[]
  /** What follows the pages. It lies in the key's own value, so most appends read nothing more. */
  tail: T[]
}

/** Items in order, which may be more than fit in memory. A short one is a plain array. */
export type Sequence<T> = T[] | PagedSequence<T>

export type CollectionStore = Pick<KeyedState, 'pages' | 'members' | 'storage' | 'newId'>

export const isEmptySequence = (sequence: Sequence<unknown>): boolean => Array.isArray(sequence) && !sequence.length

export const tailOf = <T>(sequence: Sequence<T>): T[] => (Array.isArray(sequence) ? sequence : sequence.tail)

/** Converts the items that lie in the key's own value. Those in pages are converted as they are read. */
export function withTail<T>(sequence: Sequence<T>, convert: (items: T[]) => T[]): Sequence<T> {
  return Array.isArray(sequence) ? convert(sequence) : { ...sequence, tail: convert(sequence.tail) }
}

/** Weighing takes time, so a collection is weighed only as it reaches these lengths. */
export const isWorthWeighing = (length: number): boolean =>
  length >= 4 && ((length & (length - 1)) === 0 || length % 128 === 0)

/**
 * Works on sequences of the value that the store has in hand. A method that changes one gives what must be kept in its
 * place. Items that are handed out may be changed in place.
 */
export class Sequences<T> {
  /** Without a store, all stay arrays. Without `positionOf`, items can only be appended. */
  constructor(
    private readonly store: CollectionStore | undefined,
    private readonly form: ValueForm<T[]> = UNCHANGING,
    private readonly positionOf?: (item: T) => number,
  ) {}

  /** It takes the array over. */
  from(items: T[]): Sequence<T> {
    return items.length < 4 ? items : this.split(items, 0, items)
  }

  append(sequence: Sequence<T>, item: T): Sequence<T> {
    const tail = tailOf(sequence)
    return isWorthWeighing(tail.push(item)) ? this.split(sequence, pageCount(sequence), tail) : sequence
  }

  /** Puts it after those of the same position. */
  insert(sequence: Sequence<T>, item: T): Sequence<T> {
    const position = this.position(item)
    const tail = tailOf(sequence)
    if (tail.length > 0 && this.position(tail[tail.length - 1] as T) <= position) return this.append(sequence, item)
    const index = this.chunkAfter(sequence, (end) => end <= position)
    const chunk = this.chunk(sequence, index)
    insertAt(
      chunk,
      this.placeAfter(chunk, (other) => other <= position),
      item,
    )
    return isWorthWeighing(chunk.length) ? this.split(sequence, index, chunk) : sequence
  }

  /** The first item at a position. */
  at(sequence: Sequence<T>, position: number): T | undefined {
    const chunk = this.chunk(
      sequence,
      this.chunkAfter(sequence, (end) => end < position),
    )
    const item = chunk[this.placeAfter(chunk, (other) => other < position)]
    return item !== undefined && this.position(item) === position ? item : undefined
  }

  /** For sequences in which no two items have one position. */
  remove(sequence: Sequence<T>, position: number): Sequence<T> {
    const index = this.chunkAfter(sequence, (end) => end < position)
    const chunk = this.chunk(sequence, index)
    const place = this.placeAfter(chunk, (other) => other < position)
    if (place < chunk.length && this.position(chunk[place] as T) === position) removeAt(chunk, place)
    return chunk.length === 0 ? this.withoutPages(sequence, index, 1) : sequence
  }

  /** Removes the items from the start for whose positions `isOver` holds. Whole pages go unread. */
  removeWhile(sequence: Sequence<T>, isOver: (position: number) => boolean): Sequence<T> {
    const rest = this.withoutPages(sequence, 0, this.chunkAfter(sequence, isOver))
    const chunk = this.chunk(rest, 0)
    chunk.splice(0, this.placeAfter(chunk, isOver))
    return chunk.length === 0 ? this.withoutPages(rest, 0, 1) : rest
  }

  /** The items of the first page, or else of the tail. */
  firstItems(sequence: Sequence<T>): readonly T[] {
    return this.chunk(sequence, 0)
  }

  /** Calls `visit` for those from one position through another. */
  forEachBetween(sequence: Sequence<T>, first: number, last: number, visit: (item: T) => void): void {
    const isEarly = (position: number): boolean => position < first
    for (const chunk of Array.isArray(sequence)
      ? [sequence]
      : this.chunks(sequence, this.chunkAfter(sequence, isEarly), last)) {
      for (let place = this.placeAfter(chunk, isEarly); place < chunk.length; place++) {
        if (this.position(chunk[place] as T) > last) return
        visit(chunk[place] as T)
      }
    }
  }

  /** A new array. */
  items(sequence: Sequence<T>): T[] {
    if (Array.isArray(sequence)) return sequence.slice()
    this.annex.prefetch(this.shelfOf(sequence), sequence.pages)
    return [...sequence.pages.map((_, index) => this.chunk(sequence, index)), sequence.tail].flat(1) as T[]
  }

  /** Copies of its pages and its tail, as they were at the call. Pages that it had to read leave the cache again. */
  *chunks(sequence: Sequence<T>, start = 0, last = Number.POSITIVE_INFINITY): Generator<T[]> {
    const tail = tailOf(sequence).slice()
    if (!Array.isArray(sequence)) {
      const pages = sequence.pages.slice(start, this.chunkAfter(sequence, (end) => end <= last) + 1)
      for (let from = 0; from < pages.length; from += PAGES_AHEAD) {
        const next = pages.slice(from, from + PAGES_AHEAD)
        const absent = this.annex.prefetch(this.shelfOf(sequence), next)
        for (const page of next) {
          const cell = this.annex.find(this.shelfOf(sequence), page)
          if (cell) yield cell.value.slice()
          if (pages.length > PAGES_AHEAD && absent.includes(page)) this.annex.evict(cell)
        }
      }
    }
    yield tail
  }

  /**
   * Goes through a sequence that may change between calls. Gives the first page that ends after `end`, and its own end;
   * or the tail, and undefined. Items may be taken out of it in place, if `tidied` is called afterwards.
   */
  chunkBeyond(sequence: Sequence<T>, end: number): [items: T[], end: number | undefined] {
    const index = this.chunkAfter(sequence, (other) => other <= end)
    return [this.chunk(sequence, index), Array.isArray(sequence) ? undefined : sequence.ends[index]]
  }

  /** Deletes the page with this end, if it has no items left. */
  tidied(sequence: Sequence<T>, end: number): Sequence<T> {
    const index = this.chunkAfter(sequence, (other) => other < end)
    return this.chunk(sequence, index).length === 0 ? this.withoutPages(sequence, index, 1) : sequence
  }

  /** The second is used up. */
  concat(first: Sequence<T>, second: Sequence<T>): Sequence<T> {
    let joined = first
    for (const chunk of this.chunks(second)) for (const item of chunk) joined = this.append(joined, item)
    this.drop(second)
    return joined
  }

  /** Must be called for any that is not kept. */
  drop(sequence: Sequence<T>): void {
    if (!Array.isArray(sequence)) this.withoutPages({ ...sequence }, 0, sequence.pages.length)
  }

  private get annex(): CollectionStore['pages'] {
    return (this.store as CollectionStore).pages
  }

  private shelfOf({ id }: PagedSequence<T>): Shelf<T[]> {
    return this.annex.open(id, this.form)
  }

  private position(item: T): number {
    return (this.positionOf as (item: T) => number)(item)
  }

  /** A chunk is a page, or past the last of them the tail. This is the first whose end is not `isEarly`. */
  private chunkAfter(sequence: Sequence<T>, isEarly: (end: number) => boolean): number {
    if (Array.isArray(sequence)) return 0
    return firstPlace(sequence.ends.length, (index) => isEarly(sequence.ends[index] as number))
  }

  private placeAfter(chunk: T[], isEarly: (position: number) => boolean): number {
    return firstPlace(chunk.length, (place) => isEarly(this.position(chunk[place] as T)))
  }

  private chunk(sequence: Sequence<T>, index: number): T[] {
    if (Array.isArray(sequence) || index >= sequence.pages.length) return tailOf(sequence)
    const cell = this.annex.find(this.shelfOf(sequence), sequence.pages[index])
    if (!cell) throw new Error(`Page ${sequence.pages[index]} of a stored list is missing from its table.`)
    return cell.value
  }

  /** If the chunk is too heavy, moves its first items to new pages before it: all of a tail, and half of a page. */
  private split(sequence: Sequence<T>, index: number, chunk: T[]): Sequence<T> {
    const { store } = this
    const pagesWorth = store ? heapWeight(chunk) / store.storage.sizes.pageBytes : 0
    if (!store || pagesWorth <= 1) return sequence
    const paged = Array.isArray(sequence) ? { id: store.newId(), made: 0, pages: [], ends: [], tail: chunk } : sequence
    const moved = chunk.splice(0, chunk === paged.tail ? chunk.length : chunk.length >>> 1)
    const length = Math.max(Math.ceil(moved.length / Math.floor(pagesWorth)), 2)
    for (let from = 0, at = index; from < moved.length; from += length, at++) {
      const items = moved.slice(from, from + length)
      const page = paged.made++
      this.annex.add(this.shelfOf(paged), page, items)
      insertAt(paged.pages, at, page)
      insertAt(paged.ends, at, this.positionOf?.(items.at(-1) as T) ?? page)
    }
    return paged
  }

  private withoutPages(sequence: Sequence<T>, index: number, count: number): Sequence<T> {
    if (Array.isArray(sequence) || count === 0) return sequence
    const guessedBytes = (this.store as CollectionStore).storage.sizes.pageBytes / 2
    for (const page of sequence.pages.slice(index, index + count)) {
      this.annex.delete(this.shelfOf(sequence), page, guessedBytes)
    }
    sequence.pages = sequence.pages.toSpliced(index, count)
    sequence.ends = sequence.ends.toSpliced(index, count)
    return sequence.pages.length === 0 ? sequence.tail : sequence
  }
}

const pageCount = (sequence: Sequence<unknown>): number => (Array.isArray(sequence) ? 0 : sequence.pages.length)
