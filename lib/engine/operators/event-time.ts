import { EventTimeAssigner, type EventTimeRules, type Lane } from '../time/event-time-assigner.js'
import { Silence } from '../time/silence.js'
import type { StoredAdvance } from '../time/wall-clock-advance.js'
import { END_OF_TIME, publicTimestamp } from '../time/watermark.js'
import { Operator, type OperatorContext, type TimeMetrics } from './operator.js'

type Stored = Partial<StoredAdvance> & { silentMs?: number }

/** `withEventTime` anywhere but straight on a source. Its watermarks replace those from upstream. */
export class EventTimeOperator extends Operator {
  private readonly assigner: EventTimeAssigner
  private readonly lane: Lane
  private readonly silence = new Silence(this.context.clock)

  constructor(context: OperatorContext, rules: EventTimeRules) {
    super(context)
    this.assigner = new EventTimeAssigner(this, rules)
    this.lane = this.assigner.addLane()
    this.lane.reading = true
  }

  override open(states: unknown[]): void {
    const { subtask, parallelism } = this.context.task
    const stored = states as Stored[]
    this.assigner.advance?.restore(stored.filter((each): each is StoredAdvance => 'advancedToMs' in each))
    if (stored.length === parallelism) this.assigner.resumeSilence(this.lane, stored[subtask]?.silentMs)
  }

  override snapshot(): Stored {
    return { ...this.assigner.advance?.snapshot()[0], silentMs: this.lane.silentMs }
  }

  override timeMetrics(): TimeMetrics {
    const { output, backpressure } = this.context
    const silentMs = this.silence.lengthMs(output.records, backpressure.on)
    return { holder: this.assigner.describeHolder({ state: this.lane.idle ? 'idle' : 'reading', silentMs }, []) }
  }

  process(record: unknown, timestampMs: number): void {
    this.assigner.emit(this.lane, record, publicTimestamp(timestampMs))
  }

  override onWatermark(): void {
    if (this.watermarkMs === END_OF_TIME) this.lane.end()
  }

  override onIdle(idle: boolean): void {
    if (!idle) return
    // Left to the next tick, the watermark of the last records would wake the lane, and it would stay awake.
    this.lane.generator.onPeriodic?.(this.lane)
    this.lane.markIdle()
  }

  override get reportedWatermarkMs(): number {
    return this.assigner.watermarkMs
  }

  override get nextClockMs(): number {
    return this.assigner.nextTickMs
  }

  override onClock(nowMs: number): void {
    this.assigner.tick(nowMs)
  }
}
