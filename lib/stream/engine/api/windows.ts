import type { Timers } from './process.js'
import type { SideOutput } from './side-output.js'
import type { StateVersion } from './state.js'

/** From `start` up to but not including `end`, in epoch milliseconds. Count and global windows span ±Infinity. */
export interface TimeWindow {
  readonly start: number
  readonly end: number
}

export type TimeDomain = 'event' | 'processing'

interface SlidingWindows {
  readonly kind: 'sliding'
  /** @internal */ readonly time: TimeDomain
  /** @internal */ readonly sizeMs: number
  /** @internal */ readonly slideMs: number
  /** @internal */ readonly offsetMs: number
}

interface SessionWindows {
  readonly kind: 'session'
  /** @internal */ readonly time: TimeDomain
  /** @internal */ readonly gapMs: number
}

interface CountWindows {
  readonly kind: 'count'
  /** @internal */ readonly size: number
  /** @internal */ readonly slide: number
  /** @internal */ readonly flushAtEnd: boolean
}

/** What the functions of `windows` return. There is no other way to make one. */
export type WindowAssigner = SlidingWindows | SessionWindows | CountWindows | { readonly kind: 'global' }

/** `early`: the window is still open. `late`: a record within the allowed lateness made it fire. */
export type WindowFiring = 'early' | 'late'

export interface WindowResult<K, V> extends TimeWindow {
  readonly key: K
  readonly value: V
  /** Absent when the window fires on time. */
  readonly firing?: WindowFiring
}

/** Valid only during the call that it is passed to. */
export interface WindowContext<K> extends TimeWindow {
  readonly key: K
  readonly firing: WindowFiring | undefined
  readonly watermarkMs: number
  output<V>(to: SideOutput<V>, record: V): void
}

/** Folds records into an accumulator, which must be plain data. `add` and `merge` may change their first argument. */
export interface Aggregate<T, A, R = A> extends StateVersion<NoInfer<A>> {
  create: () => A
  add: (accumulator: A, record: T) => A
  /**
   * Needed by session windows. It lets sliding windows share work, and then the answer must not depend on the order
   * of the records.
   */
  merge?: (first: A, second: A) => A
  /** By default the accumulator itself. */
  result?: (accumulator: A) => R
}

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement must fit
export type TriggerAction = 'fire' | 'purge' | 'fire-and-purge' | undefined | void

/** Valid only during the call that it is passed to. */
export interface TriggerContext<S> {
  readonly window: TimeWindow
  /** Which time the window's bounds are in. `event` for a global window. */
  readonly time: TimeDomain
  readonly watermarkMs: number
  /** This window's own timers. They go when the window does. */
  readonly timers: Timers
  /** Plain data, kept for each window. */
  state: S | undefined
  nowMs(): number
}

/** Decides when a window fires. The timer that ends a window's life is passed to its trigger too. */
export interface Trigger<T = unknown, S = unknown> {
  /** Stored trigger state fits only a trigger of the same name. */
  readonly name: string
  onRecord(record: T, timestampMs: number | undefined, context: TriggerContext<S>): TriggerAction
  onEventTime?(timeMs: number, context: TriggerContext<S>): TriggerAction
  onProcessingTime?(timeMs: number, context: TriggerContext<S>): TriggerAction
  /** Sessions have merged into `context.window`, which has no state or timers yet. `onRecord` follows. */
  onMerge?(states: (S | undefined)[], context: TriggerContext<S>): void
}
