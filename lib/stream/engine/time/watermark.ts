/** The watermark before there is any. */
export const START_OF_TIME = Number.NEGATIVE_INFINITY

/** The last watermark. It is also how the end of input travels, so user code cannot emit it. */
export const END_OF_TIME = Number.POSITIVE_INFINITY

/** The timestamp of a record that has none. */
export const NO_TIMESTAMP = Number.NaN

export function publicTimestamp(timestampMs: number): number | undefined {
  return Number.isNaN(timestampMs) ? undefined : timestampMs
}

/** Whatever follows the progress of event time. */
export interface TimeListener {
  watermark(watermarkMs: number): void
  idle(idle: boolean): void
}
