import type { SideOutput } from './side-output.js'
import type { ReadonlyStateHandles, StateHandles } from './state.js'
import type { TaskContext } from './task-context.js'

/** What a function emits: an array, a generator, any other iterable, or nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement must fit
export type Emitted<R> = (Iterable<R> & object) | undefined | void

/** A key has at most one timer for each time. Timers are checkpointed. */
export interface Timers {
  /** Fires when the watermark reaches the time. */
  atEventTime(timeMs: number): void
  /** Fires when the wall clock reaches the time. */
  atProcessingTime(timeMs: number): void
  cancelEventTime(timeMs: number): void
  cancelProcessingTime(timeMs: number): void
}

export interface Timer {
  readonly timeMs: number
  readonly domain: 'event' | 'processing'
}

/** Valid only during the call that it is passed to. */
export interface ProcessContext<S> {
  readonly state: StateHandles<S>
  /** Of the record or event-time timer in hand. What is emitted gets the same. */
  readonly timestampMs: number | undefined
  /** −Infinity before the first watermark, and Infinity once the input has ended. */
  readonly watermarkMs: number
  /** The wall clock, which a test controls. */
  nowMs(): number
  output<V>(to: SideOutput<V>, record: V): void
}

export interface KeyedProcessContext<K, S> extends ProcessContext<S> {
  readonly key: K
  readonly timers: Timers
}

interface Stateful<S> {
  state?: S
  /** Runs once in each subtask, before the first record. It may be async. */
  open?(task: TaskContext): unknown
  close?(): unknown
}

export type RecordHandler<T, R, Context> = (record: T, context: Context) => Emitted<R>

/** Only a keyed function has timers. */
export type TimerHandler<R, Context> = Context extends { timers: Timers }
  ? (timer: Timer, context: Context) => Emitted<R>
  : never

export interface ProcessFunction<T, R, S, Context, TimerResult = R> extends Stateful<S> {
  onRecord: RecordHandler<T, R, Context>
  onTimer?: TimerHandler<TimerResult, Context>
}

/** For two connected streams. */
export interface CoProcessFunction<Left, Right, R1, R2, S, Context, TimerResult = R1> extends Stateful<S> {
  onLeft: RecordHandler<Left, R1, Context>
  onRight: RecordHandler<Right, R2, Context>
  onTimer?: TimerHandler<TimerResult, Context>
}

/** For a stream connected to a broadcast one. Every subtask must make the same changes to `broadcastState`. */
export interface BroadcastProcessFunction<T, B, R1, R2, S, Shared, Context, TimerResult = R1> extends Stateful<S> {
  broadcastState: Shared
  onRecord: RecordHandler<T, R1, Context & { readonly broadcastState: ReadonlyStateHandles<Shared> }>
  onBroadcast: RecordHandler<
    B,
    R2,
    Omit<ProcessContext<S>, 'state'> & { readonly broadcastState: StateHandles<Shared> }
  >
  onTimer?: TimerHandler<TimerResult, Context & { readonly broadcastState: ReadonlyStateHandles<Shared> }>
}
