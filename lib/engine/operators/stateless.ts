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

export class FlatMapOperator extends StatelessOperator {
  process(record: unknown, timestampMs: number): void {
    const { output } = this.context
    for (const result of emitted(this.apply(record), 'flatMap')) output.collect(result, timestampMs)
  }
}
