import type { Duration } from '../../../core/settings/units.js'
import type { SideOutput } from './side-output.js'

export interface WatermarkOutput {
  /** Promises that no more records are due at or before this time. A watermark that does not advance is ignored. */
  emitWatermark(watermarkMs: number): void
  /** Stops this split from holding time back, until its next record or watermark. */
  markIdle(): void
}

export interface WatermarkGenerator<T> {
  /** Called after each record has been emitted. */
  onEvent?: (record: T, timestampMs: number, output: WatermarkOutput) => void
  /** Called every `pipeline.auto-watermark-interval`. */
  onPeriodic?: (output: WatermarkOutput) => void
}

/** Makes one generator for each split. */
export type WatermarkStrategy<T> = () => WatermarkGenerator<T>

export interface EventTimeOptions<T> {
  /** Milliseconds since 1970. Leave it out to keep the timestamps that the source gives. */
  timestampMs?: (record: T) => number
  /** Short for `watermarks: watermarks.boundedOutOfOrder(...)`. With neither, timestamps are taken to ascend. */
  outOfOrder?: Duration
  watermarks?: WatermarkStrategy<T>
  /** A split that is silent for this long stops holding time back. */
  idleAfter?: Duration
  /**
   * Once every split has been silent for this long, event time goes on at the wall clock's pace, so that the last
   * windows and timers fire. Records that then come behind it are late. It also serves as `idleAfter`.
   */
  advanceAfter?: Duration
  /** Records further ahead of the wall clock are set aside and counted, so that they cannot make the rest late. */
  maxAhead?: Duration
  /** Where those records go. */
  futureOutput?: SideOutput<T>
}
