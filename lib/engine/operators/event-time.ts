import { EventTimeAssigner, type EventTimeRules, type Lane } from '../time/event-time-assigner.js'
import { END_OF_TIME, publicTimestamp } from '../time/watermark.js'
import { Operator, type OperatorContext } from './operator.js'

/** `withEventTime` anywhere but straight on a source. Its watermarks replace those from upstream. */
export class EventTimeOperator extends Operator {
  private readonly assigner: EventTimeAssigner
  private readonly lane: Lane

  constructor(context: OperatorContext, rules: EventTimeRules) {
    super(context)
    this.assigner = new EventTimeAssigner(this, rules)
    this.lane = this.assigner.addLane()
    this.lane.reading = true
  }

  process(record: unknown, timestampMs: number): void {
    this.assigner.emit(this.lane, record, publicTimestamp(timestampMs))
  }

  override onWatermark(): void {
    if (this.watermarkMs === END_OF_TIME) this.lane.end()
  }

  override onIdle(idle: boolean): void {
    if (idle) this.lane.markIdle()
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
