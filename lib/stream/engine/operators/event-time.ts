import { EventTimeAssigner, type EventTimeRules, type SplitTime } from '../time/event-time-assigner.js'
import { Silence } from '../time/silence.js'
import type { StoredAdvance } from '../time/wall-clock-advance.js'
import { END_OF_TIME, publicTimestamp } from '../time/watermark.js'
import { Operator, type OperatorContext, type TimeMetrics } from './operator.js'

type Stored = Partial<StoredAdvance> & { jobId: string; watermarkMs: number; silentMs: number }

/** `withEventTime` anywhere but straight on a source. Its watermarks replace those from upstream. */
export class EventTimeOperator extends Operator {
  private readonly assigner: EventTimeAssigner
  private readonly time: SplitTime
  private readonly silence = new Silence(this.context.clock)

  constructor(context: OperatorContext, rules: EventTimeRules) {
    super(context)
    this.assigner = new EventTimeAssigner(this, rules)
    this.time = this.assigner.addSplit()
    this.time.reading = true
  }

  override open(states: unknown[]): void {
    const { jobId, subtask, parallelism } = this.context.task
    const stored = states as Stored[]
    this.assigner.advance?.restore(stored.filter((each): each is Stored & StoredAdvance => 'advancedToMs' in each))
    // A job that starts from another's savepoint may read other input, or stamp it in another way.
    if (stored[0]?.jobId !== jobId) return
    const own = stored.length === parallelism ? stored[subtask] : undefined
    this.time.emitWatermark(own?.watermarkMs ?? Math.min(...stored.map(({ watermarkMs }) => watermarkMs)))
    this.assigner.resumeSilence(this.time, own?.silentMs)
  }

  override snapshot(): Stored {
    const { watermarkMs, silentMs } = this.time
    return { ...this.assigner.advance?.snapshot()[0], jobId: this.context.task.jobId, watermarkMs, silentMs }
  }

  override timeMetrics(): TimeMetrics {
    const { output, backpressure } = this.context
    const silentMs = this.silence.lengthMs(output.records, backpressure.on)
    return { holder: this.assigner.describeHolder({ state: this.time.idle ? 'idle' : 'reading', silentMs }, []) }
  }

  process(record: unknown, timestampMs: number): void {
    this.assigner.emit(this.time, record, publicTimestamp(timestampMs))
  }

  override onWatermark(): void {
    if (this.watermarkMs === END_OF_TIME) this.time.end()
  }

  override onIdle(idle: boolean): void {
    if (!idle) return
    // Left to the next tick, the watermark of the last records would wake its time, which would stay awake.
    this.time.generator.onPeriodic?.(this.time)
    this.time.markIdle()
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
