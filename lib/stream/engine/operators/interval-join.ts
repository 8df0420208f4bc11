import { type Cell, UNCHANGING } from '../../state/cache/cell.js'
import { isEmptySequence, type Sequence, Sequences } from '../../state/collections/sequences.js'
import type { SideOutput } from '../api/side-output.js'
import type { KeySelector } from '../keys.js'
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

/** One input's records for one key, by time. Its timer says when the first can match no more. */
interface Side extends TimerOwner {
  records: Sequence<Buffered>
}

type Sides = [left: Side, right: Side]

const timeOf = (buffered: Buffered): number => buffered[0]
const emptySide = (): Side => ({ records: [], eventTimers: NO_TIMERS, processingTimers: NO_TIMERS })
const emptySides = (): Sides => [emptySide(), emptySide()]

export class IntervalJoinOperator extends KeyedOperator<Sides, Side> {
  override readonly keyOf: KeySelector[]
  private readonly buffers = new Sequences<Buffered>(this.store, UNCHANGING, timeOf)

  constructor(
    context: OperatorContext,
    private readonly plan: IntervalJoinPlan,
  ) {
    super(context, { form: UNCHANGING })
    this.keyOf = plan.keyOf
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
    own.records = this.buffers.insert(own.records, [timestampMs, record])
    const expiryMs = timestampMs + this.retentionMs(isLeft)
    if (own.eventTimers.length === 0 || expiryMs < (own.eventTimers[0] as number)) this.setTimer(cell, own, expiryMs)

    const others = cell.value[isLeft ? 1 : 0].records
    if (isEmptySequence(others)) return
    const [firstMs, lastMs] = isLeft ? [fromMs, toMs] : [-toMs, -fromMs]
    this.buffers.forEachBetween(others, timestampMs + firstMs, timestampMs + lastMs, ([otherMs, other]) => {
      const joined = isLeft ? join(record, other) : join(other, record)
      this.emitCopy(synchronous(joined, 'intervalJoin'), Math.max(timestampMs, otherMs))
    })
  }

  protected timerOwners(sides: Sides): Sides {
    return sides
  }

  protected onTimer(cell: Cell<Sides>, side: Side): void {
    const retentionMs = this.retentionMs(side === cell.value[0])
    side.records = this.buffers.removeWhile(side.records, (timeMs) => timeMs + retentionMs <= this.watermarkMs)
    const [first] = this.buffers.firstItems(side.records)
    if (first) this.setTimer(cell, side, timeOf(first) + retentionMs)
    else this.eventTimers.cancelAll(side)
    if (cell.value.every(({ records }) => isEmptySequence(records))) this.store.remove(cell)
  }

  private setTimer(cell: Cell<Sides>, side: Side, timeMs: number): void {
    this.eventTimers.cancelAll(side)
    this.eventTimers.set(cell, side, timeMs)
  }

  private retentionMs(isLeft: boolean): number {
    return Math.max(isLeft ? this.plan.toMs : -this.plan.fromMs, 0)
  }
}
