import type { Emitted } from '../engine/api/process.js'
import type { Aggregate, WindowContext, WindowResult } from '../engine/api/windows.js'
import { type Accumulation, aggregating, buffering, counting, reducing } from '../engine/windows/accumulation.js'
import { synchronousFunction } from './checks.js'
import type { Attach, OperatorStream } from './stream.js'
import { beats, type Comparable, checkedGetter, type FieldOf, type Summable } from './transformations/fields.js'
import { type WindowSpec, windowTransformation } from './transformations/window.js'

export type WindowResultStream<K, V> = OperatorStream<WindowResult<K, V>>

/** Records in windows. All but `process` are incremental: a window keeps one value, not its records. */
export class WindowedStream<T, K> {
  readonly #attach: Attach
  readonly #spec: WindowSpec

  /** @internal */
  constructor(attach: Attach, spec: WindowSpec) {
    this.#attach = attach
    this.#spec = spec
  }

  count(): WindowResultStream<K, number> {
    return this.#with('count', counting)
  }

  sum<F extends FieldOf<T, Summable>>(field: F): WindowResultStream<K, T[F]>
  sum(select: (record: T) => number): WindowResultStream<K, number>
  sum(select: (record: T) => bigint): WindowResultStream<K, bigint>
  sum<V>(selector: unknown): WindowResultStream<K, V> {
    return this.#fold('sum', checkedGetter(selector, 'sum'), (a, b) => a + b)
  }

  min<F extends FieldOf<T, Comparable>>(field: F): WindowResultStream<K, T[F]>
  min<V extends Comparable>(select: (record: T) => V): WindowResultStream<K, V>
  min<V>(selector: unknown): WindowResultStream<K, V> {
    return this.#fold('min', checkedGetter(selector, 'min'), (a, b) => (beats.min(b, a) ? b : a))
  }

  max<F extends FieldOf<T, Comparable>>(field: F): WindowResultStream<K, T[F]>
  max<V extends Comparable>(select: (record: T) => V): WindowResultStream<K, V>
  max<V>(selector: unknown): WindowResultStream<K, V> {
    return this.#fold('max', checkedGetter(selector, 'max'), (a, b) => (beats.max(b, a) ? b : a))
  }

  /** Combines records in the order of their arrival. */
  reduce(reduce: (accumulator: T, record: T) => T): WindowResultStream<K, T> {
    return this.#with('reduce', reducing(synchronousFunction(reduce, 'reduce')))
  }

  /**
   * @example
   * windowed.aggregate({
   *   create: () => new Set<string>(),
   *   add: (users, click) => users.add(click.user),
   *   result: (users) => users.size,
   * })
   */
  aggregate<A, R = A>(aggregate: Aggregate<T, A, R>): WindowResultStream<K, R> {
    synchronousFunction(aggregate?.create, 'create of aggregate')
    synchronousFunction(aggregate.add, 'add of aggregate')
    return this.#with('aggregate', aggregating('aggregate', aggregate as Aggregate<unknown, unknown, unknown>))
  }

  /** Keeps every record until the window fires. */
  process<R>(process: (records: T[], window: WindowContext<K>) => Emitted<R>): OperatorStream<R> {
    return this.#with('process', buffering(synchronousFunction(process, 'process')))
  }

  #fold<V>(
    name: string,
    get: (record: unknown) => number,
    merge: (a: number, b: number) => number,
  ): WindowResultStream<K, V> {
    const add = (held: number | undefined, record: unknown): number =>
      held === undefined ? get(record) : merge(held, get(record))
    const aggregate = { create: () => undefined, add, merge }
    return this.#with(name, aggregating(name, aggregate as Aggregate<unknown, unknown, unknown>))
  }

  #with<R>(name: string, accumulation: Accumulation): OperatorStream<R> {
    return this.#attach({ ...windowTransformation('window', this.#spec, accumulation), name: `window ${name}` })
  }
}
