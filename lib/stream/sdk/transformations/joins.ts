import { InputError } from '../../../core/protocol/failure.js'
import { type Duration, parseDurationMs } from '../../../core/settings/units.js'
import { checkOptions } from '../../connectors/options.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { KeySelector } from '../../engine/keys.js'
import { IntervalJoinOperator } from '../../engine/operators/interval-join.js'
import { synchronous } from '../../engine/user-functions.js'
import { coGrouping } from '../../engine/windows/accumulation.js'
import { synchronousFunction } from '../checks.js'
import type { Transformation } from '../graph-builder.js'
import { type WindowSpec, windowTransformation } from './window.js'

export interface IntervalJoinOptions<Left, Right> {
  /** A pair matches when the right timestamp lies from `from` to `to` after the left one, both included. */
  from: Duration
  to: Duration
  /** Where records go that are behind the watermark. Without these they are dropped and counted. */
  leftLateOutput?: SideOutput<Left>
  rightLateOutput?: SideOutput<Right>
}

export function intervalJoinTransformation(
  keyOf: KeySelector[],
  interval: IntervalJoinOptions<unknown, unknown>,
  joiner: unknown,
): Transformation {
  checkOptions(interval, ['from', 'to', 'leftLateOutput', 'rightLateOutput'], 'intervalJoin')
  const fromMs = parseDurationMs(interval.from, "An interval's from")
  const toMs = parseDurationMs(interval.to, "An interval's to")
  if (fromMs > toMs) throw new InputError(`An interval from ${fromMs} ms to ${toMs} ms is empty.`)
  const join = synchronousFunction(joiner, 'intervalJoin')
  const lateOutputs = [interval.leftLateOutput, interval.rightLateOutput]
  return {
    type: 'intervalJoin',
    state: [`interval join (${fromMs} to ${toMs} ms)`],
    code: [join],
    create: (context) => new IntervalJoinOperator(context, { keyOf, fromMs, toMs, join, lateOutputs }),
  }
}

export function coGroupTransformation(spec: WindowSpec, process: unknown): Transformation {
  return windowTransformation('coGroup', spec, coGrouping(synchronousFunction(process, 'coGroup')), { code: [process] })
}

export function windowJoinTransformation(spec: WindowSpec, joiner: unknown): Transformation {
  const join = synchronousFunction(joiner, 'join')
  const pairs = coGrouping(function* (lefts, rights, window) {
    for (const left of lefts) for (const right of rights) yield synchronous(join(left, right, window), 'join')
  })
  return windowTransformation('join', spec, pairs, { code: [join] })
}
