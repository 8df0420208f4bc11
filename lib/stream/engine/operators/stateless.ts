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
  /** The paused work, and all that has come since, which must not overtake it. */
  private readonly waiting: (() => Iterable<void> | undefined)[] = []

  process(record: unknown, timestampMs: number): void {
    if (this.backlog) {
      this.waiting.push(() => this.emitRest(record, timestampMs))
      return
    }
    const { output } = this.context
    const results = emitted(this.apply(record), 'flatMap')
    if (Array.isArray(results)) {
      for (const result of results) output.collect(result, timestampMs)
      return
    }
    const rest = results[Symbol.iterator]()
    if (this.emitSome(rest, timestampMs)) return
    this.waiting.push(() => this.emitRest(record, timestampMs, rest))
    this.backlog = this.catchUp()
  }

  override onWatermark(): void {
    const { watermarkMs } = this
    if (this.backlog) this.waiting.push(() => void this.context.output.watermark(watermarkMs))
    else super.onWatermark()
  }

  override onIdle(idle: boolean): void {
    if (this.backlog) this.waiting.push(() => void this.context.output.idle(idle))
    else super.onIdle(idle)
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

  private *emitRest(record: unknown, timestampMs: number, begun?: Iterator<unknown>): Generator<void> {
    try {
      const rest = begun ?? emitted(this.apply(record), 'flatMap')[Symbol.iterator]()
      while (!this.emitSome(rest, timestampMs)) yield
    } catch (error) {
      throw this.context.fail(error, { record })
    }
  }

  private *catchUp(): Generator<void> {
    while (this.waiting.length > 0) for (const work of this.waiting.splice(0)) yield* work() ?? []
  }
}
