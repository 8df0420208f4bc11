import { emitted, synchronous } from '../user-functions.js'
import { Operator, type OperatorContext } from './operator.js'

type RecordFunction = (record: unknown) => unknown

abstract class StatelessOperator extends Operator {
  constructor(
    context: OperatorContext,
    protected readonly apply: RecordFunction,
  ) {
    super(context)
  }
}

export class MapOperator extends StatelessOperator {
  process(record: unknown, timestampMs: number): void {
    this.context.output.collect(synchronous(this.apply(record), 'map'), timestampMs)
  }
}

export class FilterOperator extends StatelessOperator {
  process(record: unknown, timestampMs: number): void {
    if (synchronous(this.apply(record), 'filter')) this.context.output.collect(record, timestampMs)
  }
}

/** An iterable other than an array may be of any length, so it is paused while the task is backpressured. */
export class FlatMapOperator extends StatelessOperator {
  process(record: unknown, timestampMs: number): void {
    const { output } = this.context
    const results = emitted(this.apply(record), 'flatMap')
    if (Array.isArray(results)) {
      for (const result of results) output.collect(result, timestampMs)
      return
    }
    const rest = results[Symbol.iterator]()
    if (!this.emitSome(rest, timestampMs)) this.backlog = this.emitRest(record, timestampMs, rest)
  }

  /** False if backpressure stopped it. */
  private emitSome(results: Iterator<unknown>, timestampMs: number): boolean {
    const { output, backpressure } = this.context
    for (let next = results.next(); !next.done; next = results.next()) {
      output.collect(next.value, timestampMs)
      if (backpressure.on) return false
    }
    return true
  }

  private *emitRest(record: unknown, timestampMs: number, rest: Iterator<unknown>): Generator<void> {
    try {
      while (!this.emitSome(rest, timestampMs)) yield
    } catch (error) {
      throw this.context.fail(error, { record })
    }
  }
}
