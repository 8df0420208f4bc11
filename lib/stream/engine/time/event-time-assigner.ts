import { InputError } from '../../../core/protocol/failure.js'
import type { WatermarkHolder } from '../../../core/protocol/report.js'
import { looksLikeSeconds } from '../../../core/protocol/timestamps.js'
import { preview } from '../../failure.js'
import type { WatermarkGenerator, WatermarkOutput, WatermarkStrategy } from '../api/event-time.js'
import type { SideOutput } from '../api/side-output.js'
import type { Operator } from '../operators/operator.js'
import { synchronous } from '../user-functions.js'
import { WatermarkValve } from './valve.js'
import { RESTART_GRACE_MS, WallClockAdvance } from './wall-clock-advance.js'
import { END_OF_TIME, START_OF_TIME, type TimeListener } from './watermark.js'

export interface EventTimeRules {
  timestampMs?: (record: unknown) => number
  watermarks: WatermarkStrategy<unknown>
  /** Whether the generators may look into records, which the next operator is free to change. */
  readsRecords?: boolean
  idleAfterMs?: number
  advanceAfterMs?: number
  maxAheadMs?: number
  futureOutput?: SideOutput<unknown>
}

/** The event time of one split. */
export class SplitTime implements WatermarkOutput {
  /** The latest, not counting the end of time. */
  watermarkMs = START_OF_TIME
  /** Whether its split is being read. One that waits its turn holds time back, and never goes idle. */
  reading = false
  /** How long it has been silent, or −1 if a record has come since the last tick. */
  silentMs = -1
  idle = false

  constructor(
    readonly generator: WatermarkGenerator<unknown>,
    private readonly valve: TimeListener,
    private readonly muted: boolean,
  ) {}

  emitWatermark(watermarkMs: number): void {
    if (typeof watermarkMs !== 'number' || Number.isNaN(watermarkMs)) {
      throw new InputError(`A watermark must be a number of milliseconds, not ${preview(watermarkMs)}.`)
    }
    const finiteMs = Math.min(watermarkMs, Number.MAX_SAFE_INTEGER)
    if (finiteMs <= this.watermarkMs || this.muted) return
    this.watermarkMs = finiteMs
    this.markActive()
    this.valve.watermark(finiteMs)
  }

  markIdle(): void {
    this.idle = true
    this.valve.idle(true)
  }

  markActive(): void {
    if (!this.idle) return
    this.idle = false
    this.valve.idle(false)
  }

  end(): void {
    this.reading = false
    this.valve.watermark(END_OF_TIME)
  }
}

/** Stamps the records of a source or of `withEventTime`, and makes their watermarks split by split. */
export class EventTimeAssigner {
  nextTickMs = Number.POSITIVE_INFINITY
  readonly advance: WallClockAdvance | undefined
  private readonly times = new Set<SplitTime>()
  private readonly idleAfterMs: number
  private readonly valve: WatermarkValve
  private readonly intervalMs: number
  private warnedOfSeconds = false

  /** Without rules, records keep the timestamps that their source gives, if any. */
  constructor(
    private readonly operator: Operator,
    private readonly rules: EventTimeRules | undefined,
  ) {
    const { output, settings, clock, batch } = operator.context
    this.valve = new WatermarkValve(output)
    this.intervalMs = settings.watermarkIntervalMs
    const { idleAfterMs = Number.POSITIVE_INFINITY, advanceAfterMs } = rules ?? {}
    this.idleAfterMs = Math.min(idleAfterMs, advanceAfterMs ?? idleAfterMs)
    if (advanceAfterMs !== undefined) this.advance = new WallClockAdvance(advanceAfterMs, this.intervalMs)
    if (rules && !batch && this.intervalMs > 0) this.nextTickMs = clock.nowMs() + this.intervalMs
  }

  get watermarkMs(): number {
    return this.valve.outputMs
  }

  addSplit(): SplitTime {
    const time = new SplitTime(this.rules?.watermarks() ?? {}, this.valve.addInput(), this.operator.context.batch)
    this.times.add(time)
    return time
  }

  /** It is forgotten, since a file that is followed comes back as another each time that it grows. */
  endSplit(time: SplitTime): void {
    this.times.delete(time)
    time.end()
  }

  /** Counts on from an earlier epoch, or an `idleAfter` longer than a lease would never be reached. */
  resumeSilence(time: SplitTime, silentMs = -1): void {
    time.silentMs = Math.max(Math.min(silentMs, this.idleAfterMs - RESTART_GRACE_MS), -1)
  }

  emit(time: SplitTime, record: unknown, givenMs: number | undefined): void {
    const { rules } = this
    const { output } = this.operator.context
    time.silentMs = -1
    time.markActive()
    if (rules === undefined) {
      output.collect(record, givenMs === undefined ? Number.NaN : this.checked(givenMs))
      return
    }
    const timestampMs = this.checked(rules.timestampMs ? rules.timestampMs(record) : givenMs)
    if (rules.maxAheadMs !== undefined && timestampMs > this.operator.context.clock.nowMs() + rules.maxAheadMs) {
      this.operator.futureRecords++
      if (rules.futureOutput) this.operator.emitTo(rules.futureOutput, record, timestampMs)
      return
    }
    if (rules.readsRecords && time.generator.onEvent) this.operator.emitCopy(record, timestampMs)
    else output.collect(record, timestampMs)
    synchronous(time.generator.onEvent?.(record, timestampMs, time), 'A watermark generator')
  }

  /** Silence is counted in ticks, and a backpressured task gets none, so backpressure never looks like idleness. */
  tick(nowMs: number): void {
    this.nextTickMs = nowMs + this.intervalMs
    for (const time of this.times) {
      if (!time.reading) continue
      time.silentMs = time.silentMs < 0 ? 0 : time.silentMs + this.intervalMs
      if (time.silentMs > this.idleAfterMs) time.markIdle()
      else synchronous(time.generator.onPeriodic?.(time), 'A watermark generator')
    }
    const advancedMs = this.advance?.tick(nowMs, this.operator.context.output.records, this.watermarkMs)
    if (advancedMs !== undefined) this.pulse(advancedMs)
  }

  /** Completes what its operator knows of the input that is furthest behind. */
  describeHolder(holder: Pick<WatermarkHolder, 'split' | 'state' | 'silentMs'>, times: SplitTime[]): WatermarkHolder {
    const leadingMs = times.reduce((highestMs, time) => Math.max(highestMs, time.watermarkMs), this.watermarkMs)
    const ticks = Number.isFinite(this.nextTickMs)
    return {
      ...holder,
      ...(Number.isFinite(leadingMs) && { leadingMs }),
      ...(ticks && Number.isFinite(this.idleAfterMs) && { idleAfterMs: this.idleAfterMs }),
      ...(ticks && this.advance && { advanceAfterMs: this.rules?.advanceAfterMs }),
    }
  }

  /** The split goes idle again at once, so wherever another input is still active, that one goes on deciding. */
  private pulse(watermarkMs: number): void {
    const time = [...this.times].find(({ idle }) => idle)
    time?.emitWatermark(watermarkMs)
    time?.markIdle()
  }

  private checked(timestampMs: unknown): number {
    if (typeof timestampMs !== 'number' || !(Math.abs(timestampMs) <= Number.MAX_SAFE_INTEGER)) {
      synchronous(timestampMs, 'timestampMs')
      const hint = timestampMs instanceof Date ? ' Use getTime().' : ''
      throw new InputError(`A record's timestamp is ${preview(timestampMs)}, not milliseconds since 1970.${hint}`)
    }
    if (looksLikeSeconds(timestampMs) && !this.warnedOfSeconds) {
      this.warnedOfSeconds = true
      const date = (ms: number): string => new Date(ms).toISOString().slice(0, 10)
      this.operator.context.task.warn(
        `Timestamp ${timestampMs} looks like seconds (${date(timestampMs * 1000)}), but is read as milliseconds ` +
          `(${date(timestampMs)}). Multiply it by 1000.`,
      )
    }
    return Math.floor(timestampMs)
  }
}
