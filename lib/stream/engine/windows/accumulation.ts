import { copy } from '../../../core/codec/copy.js'
import { type Sequence, Sequences, withTail } from '../../state/collections/sequences.js'
import { type Migration, migrationWithin } from '../../state/migration.js'
import type { Aggregate, WindowContext, WindowResult } from '../api/windows.js'
import { emitted, synchronous } from '../user-functions.js'

/** What a window keeps of its records, and what it makes of that when it fires. */
export interface Accumulation<A = unknown> {
  /** Names the stored form of `A`. */
  readonly layout: string
  /** Whether merging parts in any order gives the same answer, so that sliding windows can share them. */
  readonly sliceable: boolean
  readonly ignoresRecords?: boolean
  first(record: unknown, input: number): A
  add(contents: A, record: unknown, input: number): A
  merge?(first: A, second: A): A
  results(contents: A, window: WindowContext<unknown>): Iterable<unknown>
  /** For one that keeps records: the same, with long lists of them in the pages of a store. */
  paged?(lists: Lists): Accumulation<A>
  /** Must be called for contents that are not kept. */
  drop?(contents: A): void
}

type Lists = Sequences<unknown>

const ON_HEAP: Lists = new Sequences(undefined)

function resultOf(
  { key, start, end, firing }: WindowContext<unknown>,
  value: unknown,
): WindowResult<unknown, unknown>[] {
  return [firing === undefined ? { key, start, end, value } : { key, start, end, value, firing }]
}

export function aggregating(layout: string, aggregate: Aggregate<unknown, unknown, unknown>): Accumulation {
  const add = (contents: unknown, record: unknown): unknown => synchronous(aggregate.add(contents, record), layout)
  const { merge, result } = aggregate
  return {
    layout,
    sliceable: merge !== undefined,
    first: (record) => add(synchronous(aggregate.create(), layout), record),
    add,
    merge: merge && ((first, second) => synchronous(merge.call(aggregate, first, second), layout)),
    results: (contents, window) =>
      resultOf(window, result ? synchronous(result.call(aggregate, contents), layout) : contents),
  }
}

export const counting: Accumulation<number> = {
  layout: 'count',
  sliceable: true,
  ignoresRecords: true,
  first: () => 1,
  add: (count) => count + 1,
  merge: (first, second) => first + second,
  results: (count, window) => resultOf(window, count),
}

/** Not sliced: a reduce often keeps fields of its first or last record, and so depends on the order of arrival. */
export function reducing(reduce: (accumulator: unknown, record: unknown) => unknown): Accumulation {
  const add = (contents: unknown, record: unknown): unknown => synchronous(reduce(contents, record), 'reduce')
  return {
    layout: 'reduce',
    sliceable: false,
    first: (record) => record,
    add,
    merge: add,
    results: (contents, window) => resultOf(window, contents),
  }
}

export function buffering(
  process: (records: unknown[], window: WindowContext<unknown>) => unknown,
  lists = ON_HEAP,
): Accumulation<Sequence<unknown>> {
  return {
    layout: 'records',
    sliceable: false,
    first: (record) => [record],
    add: (records, record) => lists.append(records, record),
    merge: (first, second) => lists.concat(first, second),
    results: (records, window) => emitted(process(lists.items(records), window), 'process'),
    paged: (stored) => buffering(process, stored),
    drop: (records) => lists.drop(records),
  }
}

/** Takes a migration of records to what `buffering` keeps, and to its pages. */
export function migrationOfBuffered(migration: Migration | undefined): Migration | undefined {
  return migrationWithin<Sequence<unknown>>(migration, (records, convert) =>
    withTail(records, (items) => items.map(convert)),
  )
}

type Pair = [lefts: Sequence<unknown>, rights: Sequence<unknown>]

export function coGrouping(
  process: (lefts: unknown[], rights: unknown[], window: WindowContext<unknown>) => unknown,
  lists = ON_HEAP,
): Accumulation<Pair> {
  const add = (pair: Pair, record: unknown, input: number): Pair => {
    const side = input === 0 ? 0 : 1
    pair[side] = lists.append(pair[side], record)
    return pair
  }
  return {
    layout: 'two lists of records',
    sliceable: false,
    first: (record, input) => add([[], []], record, input),
    add,
    merge: (first, second) => [lists.concat(first[0], second[0]), lists.concat(first[1], second[1])],
    results: ([lefts, rights], window) => emitted(process(lists.items(lefts), lists.items(rights), window), 'coGroup'),
    paged: (stored) => coGrouping(process, stored),
    drop(pair) {
      for (const records of pair) lists.drop(records)
    },
  }
}

type Arrival = [record: unknown, input: number]

/** `overLatest` stores records, so only a migration of records has work to do. */
export function migrationOverLatest(migration: Migration | undefined, inner: Accumulation): Migration | undefined {
  return migrationWithin<Arrival[]>(migration, (arrivals, convert) => {
    if (inner.layout === 'reduce') return arrivals.map(([record, input]) => [convert(record), input])
    if (inner.layout !== 'records') return arrivals
    return (convert(arrivals.map(([record]) => record)) as unknown[]).map((record) => [record, 0])
  })
}

/** For sliding count windows: keeps the latest records themselves, and accumulates them anew at each firing. */
export function overLatest(size: number, inner: Accumulation): Accumulation<unknown[]> {
  return {
    layout: 'latest records',
    sliceable: false,
    first: (record, input) => [[record, input]],
    add(arrivals, record, input) {
      if (arrivals.length >= size) arrivals.shift()
      arrivals.push([record, input])
      return arrivals
    },
    results(arrivals, window) {
      const [first, ...rest] = copy(arrivals) as [Arrival, ...Arrival[]]
      let contents = inner.first(...first)
      for (const arrival of rest) contents = inner.add(contents, ...arrival)
      return inner.results(contents, window)
    },
  }
}
