import type { Duration } from '../../../core/settings/units.js'
import { checkOptions } from '../../connectors/options.js'
import { AsyncMapOperator, type AsyncMapPlan } from '../../engine/operators/async-map.js'
import { synchronous } from '../../engine/user-functions.js'
import { checkFunction, durationMs, synchronousFunction, wholeNumber } from '../checks.js'
import type { Transformation } from '../graph-builder.js'

export interface AsyncOptions<T, Fallback> {
  /** Calls in flight in each subtask. 100 by default. */
  concurrency?: number
  /** True by default. Otherwise results go on as they come, though never past a watermark. */
  ordered?: boolean
  /** For each call. One minute by default. */
  timeout?: Duration
  /** Gives the result of a call that timed out. Without it, the job fails. */
  onTimeout?: (record: T) => Fallback
}

export function asyncMapTransformation(apply: unknown, options: AsyncOptions<never, unknown>): Transformation {
  checkFunction(apply, 'mapAsync')
  checkOptions(options, ['concurrency', 'ordered', 'timeout', 'onTimeout'], 'mapAsync')
  const onTimeout = options.onTimeout && synchronousFunction(options.onTimeout, 'onTimeout')
  const plan: AsyncMapPlan = {
    apply: apply as AsyncMapPlan['apply'],
    concurrency: wholeNumber(options.concurrency ?? 100, 'concurrency'),
    ordered: options.ordered ?? true,
    timeoutMs: durationMs(options.timeout ?? '1m', 'timeout', 1),
    onTimeout: onTimeout && ((record) => synchronous(onTimeout(record), 'onTimeout')),
  }
  return { type: 'mapAsync', code: [apply], create: (context) => new AsyncMapOperator(context, plan) }
}
