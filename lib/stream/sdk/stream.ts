import { InputError } from '../../core/protocol/failure.js'
import type { EventTimeOptions } from '../engine/api/event-time.js'
import type { Emitted, KeyedProcessContext, ProcessContext, ProcessFunction } from '../engine/api/process.js'
import type { SideOutput } from '../engine/api/side-output.js'
import type { Sink } from '../engine/api/sink.js'
import type { OperatorStateDeclarations, StateDeclarations, StateVersion } from '../engine/api/state.js'
import type { WindowAssigner, WindowContext } from '../engine/api/windows.js'
import type { Key, KeySelector } from '../engine/keys.js'
import { EventTimeOperator } from '../engine/operators/event-time.js'
import { FilterOperator, FlatMapOperator, MapOperator } from '../engine/operators/stateless.js'
import { label, synchronousFunction } from './checks.js'
import type {
  BroadcastConnectedStreams,
  ConnectedStreams,
  KeyedBroadcastConnectedStreams,
  KeyedConnectedStreams,
  NoState,
} from './connected-streams.js'
import type { DraftNode, Feed, GraphBuilder, Transformation } from './graph-builder.js'
import { type Collected, NodeConfigurator, type NodeOptions } from './node-options.js'
import { type AsyncOptions, asyncMapTransformation } from './transformations/async-map.js'
import type { Comparable, FieldOf, Summable } from './transformations/fields.js'
import {
  coGroupTransformation,
  type IntervalJoinOptions,
  intervalJoinTransformation,
  windowJoinTransformation,
} from './transformations/joins.js'
import { type InputHooks, processTransformation } from './transformations/process.js'
import { fieldTransformation, reduceTransformation } from './transformations/rolling.js'
import { collectTransformation, printTransformation, sinkTransformation } from './transformations/sinks.js'
import { sameKey, type WindowOptions } from './transformations/window.js'
import { eventTimeRules } from './watermarks.js'
import { WindowedStream } from './windowed-stream.js'

const WITH_SIDE_OUTPUTS = ['source', 'withEventTime', 'process', 'window', 'join', 'coGroup', 'intervalJoin']

/** Adds a transformation to the job, behind inputs that are already chosen. */
export type Attach = <R>(transformation: Transformation) => OperatorStream<R>

/** What every stream can do. Each method adds to the job's graph; nothing runs until the job is submitted. */
export abstract class BaseStream<T> {
  /** @internal */
  constructor(
    /** @internal */ protected readonly builder: GraphBuilder,
    /** @internal */ protected readonly feeds: Feed[],
  ) {}

  map<R>(transform: (record: T) => R): OperatorStream<R> {
    const apply = synchronousFunction(transform, 'map')
    return this.attach({ type: 'map', code: [apply], create: (context) => new MapOperator(context, apply) })
  }

  /** The function returns an array or any other iterable, or is a generator. */
  flatMap<R>(transform: (record: T) => Emitted<R>): OperatorStream<R> {
    const apply = synchronousFunction(transform, 'flatMap')
    return this.attach({ type: 'flatMap', code: [apply], create: (context) => new FlatMapOperator(context, apply) })
  }

  filter<S extends T>(keep: (record: T) => record is S): OperatorStream<S>
  filter(keep: (record: T) => unknown): OperatorStream<T>
  filter(keep: unknown): OperatorStream<T> {
    const apply = synchronousFunction(keep, 'filter')
    return this.attach({ type: 'filter', code: [apply], create: (context) => new FilterOperator(context, apply) })
  }

  /**
   * `map` for a function that waits. The signal aborts at the time-out, and when the task stops.
   *
   * @example
   * ids.mapAsync(async (id, { signal }) => (await fetch(`${api}/${id}`, { signal })).json(), { concurrency: 20 })
   */
  mapAsync<R, Fallback = never>(
    transform: (record: T, call: { readonly signal: AbortSignal }) => PromiseLike<R> | R,
    options: AsyncOptions<T, Fallback> = {},
  ): OperatorStream<R | Fallback> {
    return this.attach(asyncMapTransformation(transform, options))
  }

  /** Records with equal keys go to the same subtask, and share state there. */
  keyBy<K extends Key>(keyOf: (record: T) => K): KeyedStream<T, K> {
    const selector = synchronousFunction(keyOf, 'keyBy')
    return new KeyedStream(this.builder, this.routed({ partitioning: 'hash', keyOf: selector }), selector)
  }

  to<Transaction>(sink: Sink<T, Transaction>): NodeOptions {
    return this.end(sinkTransformation(sink as Sink<unknown>))
  }

  /** Sends records to the standard output of `millrace run`: strings as they are, the rest as JSON. At least once. */
  print(prefix?: string): NodeOptions {
    return this.end(printTransformation(prefix))
  }

  /** Keeps records as the job's result, exactly once. They go to its driver, or else `millrace run` prints them. */
  collect<Name extends string = 'result'>(name: Name = 'result' as Name): Collected<T, Name> {
    return this.end(collectTransformation(name)) as Collected<T, Name>
  }

  /** @internal */
  protected attach<R, U>(transformation: Transformation, second?: BaseStream<U>): OperatorStream<R> {
    const inputs = second ? [this.feeds, second.feeds] : [this.feeds]
    return new OperatorStream(this.builder, this.builder.add(transformation, inputs))
  }

  /** @internal */
  protected routed(route: Pick<Feed, 'partitioning' | 'keyOf'>): Feed[] {
    return this.feeds.map((feed) => ({ ...feed, keyOf: undefined, ...route }))
  }

  /** @internal */
  protected connected(
    other: BaseStream<unknown>,
    keyOf: KeySelector[],
  ): { process(given: object): OperatorStream<never> } {
    const hooks: InputHooks = other instanceof BroadcastStream ? ['onRecord', 'onBroadcast'] : ['onLeft', 'onRight']
    return { process: (given) => this.attach(processTransformation(given, hooks, keyOf), other) }
  }

  private end(transformation: Transformation): NodeOptions {
    return new NodeConfigurator(this.builder.add(transformation, [this.feeds]))
  }
}

/** A stream with no key. */
export class Stream<T> extends BaseStream<T> {
  /** Gives records their timestamps, and makes watermarks. Straight after a source, it does so for each split. */
  withEventTime(options: EventTimeOptions<T>): OperatorStream<T> {
    const rules = eventTimeRules(options)
    return this.attach({ type: 'withEventTime', create: (context) => new EventTimeOperator(context, rules) })
  }

  /** A function with side outputs, timestamps and state for each subtask. */
  process<R = never, S extends OperatorStateDeclarations = NoState>(
    process: ProcessFunction<T, R, S, ProcessContext<S>>,
  ): OperatorStream<R> {
    return this.attach(processTransformation(process, ['onRecord'], []))
  }

  /** Windows over all records together, and so at parallelism 1. */
  windowAll(assigner: WindowAssigner, options: WindowOptions<T> = {}): WindowedStream<T, undefined> {
    const gathered = new Stream(this.builder, this.routed({ partitioning: 'hash', keyOf: sameKey }))
    return new WindowedStream((transformation) => gathered.attach(transformation), { keyOf: [], assigner, options })
  }

  union<Others extends unknown[]>(...others: { [I in keyof Others]: Stream<Others[I]> }): Stream<T | Others[number]> {
    if (!others.every((other) => other instanceof Stream)) throw new InputError('union takes streams with no key.')
    return new Stream(this.builder, [...this.feeds, ...others.flatMap((other) => other.feeds)])
  }

  connect<B>(other: BroadcastStream<B>): BroadcastConnectedStreams<T, B>
  connect<U>(other: Stream<U>): ConnectedStreams<T, U>
  connect(other: Stream<unknown>): unknown {
    if (!(other instanceof Stream)) throw new InputError('connect takes two keyed streams, or two with no key.')
    return this.connected(other, [])
  }

  /** Deals records out to all the next operator's subtasks in turn. */
  rebalance(): Stream<T> {
    return new Stream(this.builder, this.routed({ partitioning: 'rebalance' }))
  }

  /** Like `rebalance`, but each subtask deals only to its own share of them. */
  rescale(): Stream<T> {
    return new Stream(this.builder, this.routed({ partitioning: 'rescale' }))
  }

  /** Sends every record to the next operator's first subtask. */
  global(): Stream<T> {
    return new Stream(this.builder, this.routed({ partitioning: 'global' }))
  }

  /** Sends every record to every subtask of the next operator. */
  broadcast(): BroadcastStream<T> {
    return new BroadcastStream(this.builder, this.routed({ partitioning: 'broadcast' }))
  }
}

export class BroadcastStream<T> extends Stream<T> {
  /** Tells it apart from a plain stream, to the type checker. */
  declare private readonly broadcasts: true
}

/** The stream that a source or operator emits. It also configures that operator. */
export class OperatorStream<T> extends Stream<T> implements NodeOptions {
  readonly #node: DraftNode
  readonly #options: NodeOptions

  /** @internal */
  constructor(builder: GraphBuilder, node: DraftNode, marks: Pick<Feed, 'withoutFuture'> = {}) {
    super(builder, [{ from: node, ...marks }])
    this.#node = node
    this.#options = new NodeConfigurator(node)
  }

  /** The records that this operator sends to a side output. */
  sideOutput<V>(output: SideOutput<V>): Stream<V> {
    if (!WITH_SIDE_OUTPUTS.includes(this.#node.transformation.type)) {
      throw new InputError(
        `"${this.#node.name}" has no side outputs. Call sideOutput() on the source, window, join or process that emits it.`,
      )
    }
    return new Stream(this.builder, [{ from: this.#node, sideOutput: label(output?.name, "A side output's name") }])
  }

  name(name: string): this {
    this.#options.name(name)
    return this
  }

  uid(uid: string): this {
    this.#options.uid(uid)
    return this
  }

  setParallelism(parallelism: number): this {
    this.#options.setParallelism(parallelism)
    return this
  }

  slotSharingGroup(group: string): this {
    this.#options.slotSharingGroup(group)
    return this
  }

  startNewChain(): this {
    this.#options.startNewChain()
    return this
  }

  disableChaining(): this {
    this.#options.disableChaining()
    return this
  }
}

/** A stream that is partitioned by key. Its aggregates emit after every record, or only at the end in BATCH mode. */
export class KeyedStream<T, K> extends BaseStream<T> {
  /** @internal */
  constructor(
    builder: GraphBuilder,
    feeds: Feed[],
    private readonly keyOf: KeySelector,
  ) {
    super(builder, feeds)
  }

  /** The function may change and return its accumulator. */
  reduce(reduce: (accumulator: T, record: T) => T, options: StateVersion<T> = {}): OperatorStream<T> {
    return this.attach(reduceTransformation(this.keyOf, reduce, options))
  }

  /** The key's first record, with this field summed. */
  sum(field: FieldOf<T, Summable>, options: StateVersion<T> = {}): OperatorStream<T> {
    return this.attach(fieldTransformation('sum', this.keyOf, field, options))
  }

  /** The key's first record, with this field at its least. */
  min(field: FieldOf<T, Comparable>, options: StateVersion<T> = {}): OperatorStream<T> {
    return this.attach(fieldTransformation('min', this.keyOf, field, options))
  }

  /** The key's first record, with this field at its greatest. */
  max(field: FieldOf<T, Comparable>, options: StateVersion<T> = {}): OperatorStream<T> {
    return this.attach(fieldTransformation('max', this.keyOf, field, options))
  }

  /** The first record in which this field is least. */
  minBy(field: FieldOf<T, Comparable>, options: StateVersion<T> = {}): OperatorStream<T> {
    return this.attach(fieldTransformation('minBy', this.keyOf, field, options))
  }

  /** The first record in which this field is greatest. */
  maxBy(field: FieldOf<T, Comparable>, options: StateVersion<T> = {}): OperatorStream<T> {
    return this.attach(fieldTransformation('maxBy', this.keyOf, field, options))
  }

  /** A function with state and timers for each key. */
  process<R = never, TimerResult = never, S extends StateDeclarations = NoState>(
    process: ProcessFunction<T, R, S, KeyedProcessContext<K, S>, TimerResult>,
  ): OperatorStream<R | TimerResult> {
    return this.attach(processTransformation(process, ['onRecord'], [this.keyOf]))
  }

  window(assigner: WindowAssigner, options: WindowOptions<T> = {}): WindowedStream<T, K> {
    return new WindowedStream((transformation) => this.attach(transformation), {
      keyOf: [this.keyOf],
      assigner,
      options,
    })
  }

  connect<B>(other: BroadcastStream<B>): KeyedBroadcastConnectedStreams<T, B, K>
  connect<U>(other: KeyedStream<U, K>): KeyedConnectedStreams<T, U, K>
  connect(other: BroadcastStream<unknown> | KeyedStream<unknown, K>): unknown {
    return this.connected(other, other instanceof BroadcastStream ? [this.keyOf] : this.keysWith(other, 'connect'))
  }

  /** Pairs each record with every record of the other stream that has the same key and window. */
  join<U, R>(
    other: KeyedStream<U, K>,
    assigner: WindowAssigner,
    join: (left: T, right: U, window: WindowContext<K>) => R,
    options: WindowOptions<T | U> = {},
  ): OperatorStream<R> {
    return this.attach(
      windowJoinTransformation({ keyOf: this.keysWith(other, 'join'), assigner, options }, join),
      other,
    )
  }

  /** Gives both streams' records of each key and window, even when one has none, as an outer join needs. */
  coGroup<U, R>(
    other: KeyedStream<U, K>,
    assigner: WindowAssigner,
    process: (lefts: T[], rights: U[], window: WindowContext<K>) => Emitted<R>,
    options: WindowOptions<T | U> = {},
  ): OperatorStream<R> {
    return this.attach(
      coGroupTransformation({ keyOf: this.keysWith(other, 'coGroup'), assigner, options }, process),
      other,
    )
  }

  /**
   * Pairs records of the same key that are close in event time. A pair has the later of the two timestamps.
   *
   * @example
   * orders.intervalJoin(payments, { from: 0, to: '15m' }, (order, payment) => ({ ...order, paid: payment.amount }))
   */
  intervalJoin<U, R>(
    other: KeyedStream<U, K>,
    interval: IntervalJoinOptions<T, U>,
    join: (left: T, right: U) => R,
  ): OperatorStream<R> {
    return this.attach(intervalJoinTransformation(this.keysWith(other, 'intervalJoin'), interval, join), other)
  }

  private keysWith(other: unknown, what: string): KeySelector[] {
    if (other instanceof KeyedStream) return [this.keyOf, other.keyOf]
    throw new InputError(`${what} needs both streams to be keyed. Add keyBy() to the second.`)
  }
}
