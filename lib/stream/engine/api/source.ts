import type { OwnListing } from './own-listing.js'
import type { SideOutput } from './side-output.js'
import type { Sink } from './sink.js'
import type { Awaitable, TaskContext } from './task-context.js'

/** A part of the input that one subtask reads, such as a range of a file. It is stored, so it must be plain data. */
export interface Split {
  readonly id: string
  /**
   * In an unbounded source, it is read only once these splits have ended or are no longer listed. For a parent
   * that another subtask reads, that takes until the next checkpoint.
   */
  readonly parentIds?: readonly string[]
  /** How much work it is beside the others, such as its bytes. The first splits are shared out by this. 1 by default. */
  readonly weight?: number
  /**
   * Under `listOwn`, a split that has ended is read on from its last position when it is listed with a higher one.
   * @internal
   */
  readonly revision?: number
}

/** Input that a source does not turn into records. It is counted by reason, in `status`, the API and the job's log. */
export interface Omission {
  /** Sentences that say why, and how to read it after all. The same words for everything of one kind. */
  reason: string
  /** What is counted, in the singular, such as `'file'` or `'message'`. */
  unit: string
  /** Which one it is, such as a path. The first few are kept. */
  example?: string
  /** 1 by default. */
  count?: number
}

/** A source of the job, and the sinks that its records reach. */
export interface Flow {
  /** Whether it is the source that asks. */
  readonly own: boolean
  readonly source: Source<unknown>
  readonly sinks: readonly Sink<unknown>[]
}

export interface ListContext extends TaskContext {
  /** Counts what this listing leaves out. The counts replace those of the listing before. */
  passOver(omission: Omission): void
  /**
   * The call says that the source lists this subtask's splits alone. Ended splits keep their positions.
   * @internal
   */
  listOwn<V>(): OwnListing<V>
  /** @internal */
  flows?(): readonly Flow[]
}

export interface SourceBatch<T, Position = undefined> {
  records: readonly T[]
  /** Where to read on from once these records are safe. Plain data. */
  position?: Position
  /** The event time of each record. */
  timestampsMs?: readonly number[]
  /** A promise that no later record of this split has a timestamp at or below it. It follows the records. */
  watermarkMs?: number
  /** Emitted after the records. They are exactly once only in a batch that has a position. */
  sideOutputs?: readonly { to: SideOutput<unknown>; record: unknown }[]
  /** Plain data, given to `acknowledge` once a checkpoint that holds these records is complete. */
  receipt?: unknown
}

export interface ReadContext<S extends Split, Position> extends TaskContext {
  readonly split: S
  /** The position in the latest checkpoint, or else the one that the split starts at. */
  readonly position: Position
  /** Whether the split appeared after the job first started, so that all of it is new. */
  readonly discovered: boolean
  /** Counts input that gives no record. It counts once the next position is reached, so a restart does not double it. */
  passOver(omission: Omission): void
}

export interface Source<T, S extends Split = Split, Position = unknown> {
  /** The kind of source. Stored positions fit only a source of the same name. */
  readonly name: string
  /**
   * What it reads, such as `['table orders']`. A savepoint's positions are refused if one of these has gone, or if a
   * bounded source has gained one. A path that starts with `./` or `../` counts from the job's working directory.
   */
  readonly inputs?: readonly string[]
  /** Whether the input ends. A subtask reads bounded splits one after another, and unbounded ones side by side. */
  readonly bounded: boolean
  /**
   * Whether reading from a position always gives the same records in the same order. Then a checkpoint can fall
   * inside a batch, and the source is exactly once even with no positions: a restart skips what was emitted.
   */
  readonly replayable?: boolean
  /** Where a split is first read from. `defineSource` takes the type of positions from it. */
  readonly startPosition?: Position
  /**
   * Makes every subtask of an unbounded source ask `splits` again this often, and when its splits end. The source then
   * never ends, and a subtask with nothing to read is idle. An ended split is remembered for as long as it is listed.
   */
  readonly discoverEveryMs?: number
  /** How many unbounded splits a subtask reads side by side, if not all. The others wait, and hold event time back. */
  readonly maxOpenSplits?: number
  /**
   * The files, folders and globs that it watches.
   * @internal
   */
  readonly watches?: readonly string[]
  /**
   * Without this or `splitPages` the source has one split, and parallelism 1. A bounded source is asked once, and its splits are
   * kept in checkpoints. An unbounded one is asked at each start, and positions are matched to splits by id.
   */
  splits?(context: ListContext): Awaitable<readonly S[]>
  /**
   * In place of `splits`, for a source with `discoverEveryMs` that lists more than memory should hold. Of each page,
   * only the splits that have not ended are kept. They cannot have `parentIds`.
   */
  splitPages?(context: ListContext): AsyncIterable<readonly S[]> | Iterable<readonly S[]>
  /**
   * In place of `startPosition`, for a start that depends on the moment, such as the end of a log: a position for each
   * split. The first answer stands for the whole job, even through a restart before its first checkpoint. A split
   * that it does not cover counts as `discovered`.
   */
  startPositions?(splits: readonly S[], context: TaskContext): Awaitable<readonly Position[]>
  /** Not asked for more while the job is backpressured. Stop waiting when `context.signal` aborts. */
  read(context: ReadContext<S, Position>): AsyncIterable<SourceBatch<T, Position>> | Iterable<SourceBatch<T, Position>>
  /**
   * Tells the origin that batches are safe, as by deleting messages. It must be idempotent: after a restart it is
   * called again, from subtask 0, with every receipt in the checkpoint.
   */
  acknowledge?(receipts: readonly unknown[], context: TaskContext): unknown
}

/**
 * Infers a source's types from its parts.
 *
 * @example
 * const pages = defineSource({
 *   name: 'orders-api',
 *   bounded: true,
 *   startPosition: 1,
 *   async *read({ position, signal }) {
 *     for (let page = position; page <= 100; page++) {
 *       yield { records: await fetchOrders(page, signal), position: page + 1 }
 *     }
 *   },
 * })
 */
export function defineSource<T, S extends Split = Split, Position = undefined>(
  source: Source<T, S, Position>,
): Source<T, S, Position> {
  return source
}
