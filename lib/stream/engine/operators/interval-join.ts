import type { Cell } from '../../state/keyed-store.js'
import type { SideOutput } from '../api/side-output.js'
import type { KeySelector } from '../keys.js'
import { insertAt, lowerBound } from '../sorted.js'
import { NO_TIMERS, type TimerOwner } from '../time/timer-queue.js'
import { synchronous } from '../user-functions.js'
import { KeyedOperator, requireTimestamp } from './keyed.js'
import type { OperatorContext } from './operator.js'

export interface IntervalJoinPlan {
  keyOf: KeySelector[]
  /** A pair matches if right − left lies within these, inclusive. */
  fromMs: number
  toMs: number
  join(left: unknown, right: unknown): unknown
  lateOutputs: (SideOutput<unknown> | undefined)[]
}

type Buffered = [timestampMs: number, record: unknown]

/** One input's records for one key, by time. Its timers say when they can match no more. */
interface Side extends TimerOwner {
  records: Buffered[]
}

type Sides = [left: Side, right: Side]

const timeOf = (buffered: Buffered): number => buffered[0]
const emptySide = (): Side => ({ records: [], eventTimers: NO_TIMERS, processingTimers: NO_TIMERS })
const emptySides = (): Sides => [emptySide(), emptySide()]

export class IntervalJoinOperator extends KeyedOperator<Sides, Side> {
  constructor(
    context: OperatorContext,
    private readonly plan: IntervalJoinPlan,
  ) {
    super(context)
  }

  process(record: unknown, timestampMs: number, input: number): void {
    const { keyOf, fromMs, toMs, join, lateOutputs } = this.plan
    requireTimestamp(timestampMs, 'An interval join')
    if (timestampMs < this.watermarkMs) {
      this.setAsideLate(lateOutputs[input], record, timestampMs)
      return
    }
    const isLeft = input === 0
    const cell = this.store.cellOf((keyOf[input] as KeySelector)(record), emptySides, input)
    const own = cell.value[isLeft ? 0 : 1]
    const others = cell.value[isLeft ? 1 : 0].records
    insertAt(own.records, lowerBound(own.records, timestampMs + 1, timeOf), [timestampMs, record])
    this.eventTimers.set(cell, own, timestampMs + this.retentionMs(isLeft))

    const lastMs = timestampMs + (isLeft ? toMs : -fromMs)
    for (let i = lowerBound(others, timestampMs + (isLeft ? fromMs : -toMs), timeOf); i < others.length; i++) {
      const [otherMs, other] = others[i] as Buffered
      if (otherMs > lastMs) break
      const joined = isLeft ? join(record, other) : join(other, record)
      this.emitCopy(synchronous(joined, 'intervalJoin'), Math.max(timestampMs, otherMs))
    }
  }

  protected timerOwners(sides: Sides): Sides {
    return sides
  }

  protected onTimer(cell: Cell<Sides>, side: Side, timeMs: number): void {
    const expiredMs = timeMs - this.retentionMs(side === cell.value[0])
    while (side.records.length > 0 && timeOf(side.records[0] as Buffered) <= expiredMs) side.records.shift()
    if (cell.value.every(({ records }) => records.length === 0)) this.store.remove(cell)
  }

  private retentionMs(isLeft: boolean): number {
    return Math.max(isLeft ? this.plan.toMs : -this.plan.fromMs, 0)
  }
}
