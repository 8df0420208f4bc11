import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { preview } from '../../failure.js'

/** Since Kafka 4.0, a broker by default refuses what is dated over an hour ahead. The rest allows for its clock. */
const MAX_AHEAD_MS = 55 * 60_000
const DEFAULT_RETENTION_MS = 7 * 24 * 3600_000

type TimestampOption<T> = (record: T, eventTimeMs: number | undefined) => number

/** Dates a sink's messages. `undefined` stands for the time of sending. */
export function messageTimes<T>(
  chosen: TimestampOption<T> | undefined,
  context: TaskContext,
): (record: T, eventTimeMs: number | undefined) => bigint | undefined {
  if (chosen) {
    return (record, eventTimeMs) => {
      const timeMs = chosen(record, eventTimeMs)
      if (typeof timeMs === 'number' && timeMs >= 0 && timeMs <= Number.MAX_SAFE_INTEGER)
        return BigInt(Math.floor(timeMs))
      throw new InputError(`timestampMs must return epoch milliseconds, from 1970 on, not ${preview(timeMs)}.`)
    }
  }
  return (_record, eventTimeMs) => {
    if (eventTimeMs === undefined) return undefined
    const aheadMs = eventTimeMs - Date.now()
    if (eventTimeMs < 0 || aheadMs > MAX_AHEAD_MS) {
      context.warn(
        'Kafka refuses times before 1970 or an hour ahead, so records with such event times are dated when they are ' +
          "sent. To choose their times, set the sink's timestampMs.",
      )
      return undefined
    }
    if (aheadMs < -DEFAULT_RETENTION_MS) {
      context.warn(
        "Messages are dated over a week ago, by their event time, and Kafka counts a topic's retention from that " +
          "date. If it would delete them too soon, raise retention.ms or set the sink's timestampMs to Date.now.",
      )
    }
    return BigInt(Math.floor(eventTimeMs))
  }
}
