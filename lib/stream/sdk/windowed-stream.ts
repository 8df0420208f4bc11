import { checkOptions } from '../connectors/options.js'
import type { Emitted } from '../engine/api/process.js'
import type { StateVersion } from '../engine/api/state.js'
import type { Aggregate, WindowContext, WindowResult } from '../engine/api/windows.js'
import {
  type Accumulation,
  aggregating,
  buffering,
  counting,
  migrationOfBuffered,
  reducing,
} from '../engine/windows/accumulation.js'
import type { Migration } from '../state/migration.js'
import { migrationOf, synchronousFunction, VERSION_OPTIONS } from './checks.js'
import type { Attach, OperatorStream } from './stream.js'
import {
  beats,
  type Comparable,
  checkedGetter,
  describeAggregate,
  type FieldOf,
  type Summable,
} from './transformations/fields.js'
import { type WindowFunction, type WindowSpec, windowTransformation } from './transformations/window.js'

export type WindowResultStream<K, V> = OperatorStream<WindowResult<K, V>>

function checkedMigration(options: StateVersion<unknown>, what: string): Migration | undefined {
  checkOptions(options, VERSION_OPTIONS, what)
  return migrationOf(options, what)
}

/** Records in windows. All but `process` are incremental: a window keeps one value, not its records. */
export class WindowedStream<T, K> {
  readonly #attach: Attach
  readonly #spec: WindowSpec

  /** @internal */
  constructor(attach: Attach, spec: WindowSpec) {
    this.#attach = attach
    this.#spec = spec
  }

  count(options: StateVersion<number> = {}): WindowResultStream<K, number> {
    return this.#with('count', counting, { code: [], migration: checkedMigration(options, 'count') })
  }

  sum<F extends FieldOf<T, Summable>>(field: F, options?: StateVersion<T[F]>): WindowResultStream<K, T[F]>
  sum(select: (record: T) => number, options?: StateVersion<number>): WindowResultStream<K, number>
  sum(select: (record: T) => bigint, options?: StateVersion<bigint>): WindowResultStream<K, bigint>
  sum<V>(selector: unknown, options: StateVersion<unknown> = {}): WindowResultStream<K, V> {
    return this.#fold('sum', selector, options, (a, b) => a + b)
  }

  min<F extends FieldOf<T, Comparable>>(field: F, options?: StateVersion<T[F]>): WindowResultStream<K, T[F]>
  min<V extends Comparable>(select: (record: T) => V, options?: StateVersion<V>): WindowResultStream<K, V>
  min<V>(selector: unknown, options: StateVersion<unknown> = {}): WindowResultStream<K, V> {
    return this.#fold('min', selector, options, (a, b) => (beats.min(b, a) ? b : a))
  }

  max<F extends FieldOf<T, Comparable>>(field: F, options?: StateVersion<T[F]>): WindowResultStream<K, T[F]>
  max<V extends Comparable>(select: (record: T) => V, options?: StateVersion<V>): WindowResultStream<K, V>
  max<V>(selector: unknown, options: StateVersion<unknown> = {}): WindowResultStream<K, V> {
    return this.#fold('max', selector, options, (a, b) => (beats.max(b, a) ? b : a))
  }

  /** Combines records in the order of their arrival. */
  reduce(reduce: (accumulator: T, record: T) => T, options: StateVersion<T> = {}): WindowResultStream<K, T> {
    const migration = checkedMigration(options, 'reduce')
    return this.#with('reduce', reducing(synchronousFunction(reduce, 'reduce')), { code: [reduce], migration })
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
    return this.#with('aggregate', aggregating('aggregate', aggregate as Aggregate<unknown, unknown, unknown>), {
      code: [aggregate.create, aggregate.add, aggregate.merge],
      migration: migrationOf(aggregate, 'aggregate'),
    })
  }

  /** Keeps every record until the window fires. `migrate` is given each of those. */
  process<R>(
    process: (records: T[], window: WindowContext<K>) => Emitted<R>,
    options: StateVersion<T> = {},
  ): OperatorStream<R> {
    const migration = migrationOfBuffered(checkedMigration(options, 'process'))
    return this.#with('process', buffering(synchronousFunction(process, 'process')), { code: [process], migration })
  }

  #fold<V>(
    name: string,
    selector: unknown,
    options: StateVersion<unknown>,
    merge: (a: number, b: number) => number,
  ): WindowResultStream<K, V> {
    const get = checkedGetter(selector, name)
    const add = (held: number | undefined, record: unknown): number =>
      held === undefined ? get(record) : merge(held, get(record))
    const aggregate = { create: () => undefined, add, merge }
    return this.#with(name, aggregating(name, aggregate as Aggregate<unknown, unknown, unknown>), {
      code: [selector],
      aggregate: describeAggregate(name, selector),
      migration: checkedMigration(options, name),
    })
  }

  #with<R>(name: string, accumulation: Accumulation, given: WindowFunction): OperatorStream<R> {
    return this.#attach({ ...windowTransformation('window', this.#spec, accumulation, given), name: `window ${name}` })
  }
}
