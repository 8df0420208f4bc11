import type { Duration } from '../../core/settings/units.js'
import { checkOptions } from '../connectors/options.js'
import type { TimeDomain, Trigger, TriggerAction, TriggerContext } from '../engine/api/windows.js'
import { requireTimestamp } from '../engine/operators/keyed.js'
import { END_OF_TIME, NO_TIMESTAMP } from '../engine/time/watermark.js'
import { alignDown } from '../engine/windows/arithmetic.js'
import { durationMs, wholeNumber } from './checks.js'
import { timeDomainOf } from './windows.js'

const fireIf = (condition: boolean): TriggerAction => (condition ? 'fire' : undefined)

function eventTime(): Trigger {
  return {
    name: 'event time',
    onRecord(_record, _timestampMs, { window, watermarkMs, timers }) {
      if (window.end - 1 <= watermarkMs) return 'fire'
      return timers.atEventTime(window.end - 1)
    },
    onEventTime: (timeMs, { window }) => fireIf(timeMs === window.end - 1),
  }
}

function processingTime(): Trigger {
  return {
    name: 'processing time',
    onRecord: (_record, _timestampMs, { window, timers }) => timers.atProcessingTime(window.end),
    onProcessingTime: (timeMs, { window }) => fireIf(timeMs === window.end),
  }
}

const defined = <T>(states: (T | undefined)[]): T[] => states.filter((state) => state !== undefined)

function count(records: number): Trigger<unknown, number> {
  wholeNumber(records, "A trigger's count")
  return {
    name: 'count',
    onRecord(_record, _timestampMs, context) {
      const seen = (context.state ?? 0) + 1
      context.state = seen < records ? seen : undefined
      return fireIf(seen >= records)
    },
    onMerge(states, context) {
      context.state = defined(states).reduce((sum, seen) => sum + seen, 0)
    },
  }
}

function every(interval: Duration, options: { time?: TimeDomain } = {}): Trigger<unknown, number> {
  checkOptions(options, ['time'], 'triggers.every')
  const intervalMs = durationMs(interval, "A trigger's interval", 1)
  const byEventTime = timeDomainOf(options) === 'event'
  // A window's end says nothing about the other kind of time.
  const lastMs = ({ window, time }: TriggerContext<number>): number =>
    byEventTime !== (time === 'event') ? END_OF_TIME : window.end - (byEventTime ? 1 : 0)
  const fireAt = (timeMs: number, context: TriggerContext<number>): void => {
    const { timers } = context
    context.state = Math.min(timeMs, lastMs(context))
    if (byEventTime) timers.atEventTime(context.state)
    else timers.atProcessingTime(context.state)
  }
  const onTimer = (timeMs: number, context: TriggerContext<number>): TriggerAction => {
    if (timeMs !== context.state) return undefined
    // With no last firing it would go on for ever once the input has ended.
    const more = lastMs(context) === END_OF_TIME ? context.watermarkMs !== END_OF_TIME : timeMs < lastMs(context)
    // Intervals of the wall clock that passed while the job was down are not made up for.
    const fromMs = byEventTime ? timeMs : Math.max(timeMs, alignDown(context.nowMs(), intervalMs, 0))
    if (more) fireAt(fromMs + intervalMs, context)
    return 'fire'
  }
  return {
    name: `every interval of ${byEventTime ? 'event' : 'processing'} time`,
    onRecord(_record, timestampMs, context) {
      const timeMs = byEventTime ? (timestampMs ?? NO_TIMESTAMP) : context.nowMs()
      requireTimestamp(timeMs, 'triggers.every')
      if (byEventTime && lastMs(context) <= context.watermarkMs) return 'fire'
      // Truncating, as Flink does, puts the first firing one interval later for times before 1970.
      if (context.state === undefined) fireAt(timeMs - (timeMs % intervalMs) + intervalMs, context)
      return undefined
    },
    [byEventTime ? 'onEventTime' : 'onProcessingTime']: onTimer,
    onMerge(states, context) {
      if (defined(states).length > 0) fireAt(Math.min(...defined(states)), context)
    },
  }
}

function purging<T, S>(inner: Trigger<T, S>): Trigger<T, S> {
  const purged = (action: TriggerAction): TriggerAction => (action === 'fire' ? 'fire-and-purge' : action)
  return {
    name: inner.name,
    onRecord: (record, timestampMs, context) => purged(inner.onRecord(record, timestampMs, context)),
    onEventTime: (timeMs, context) => purged(inner.onEventTime?.(timeMs, context)),
    onProcessingTime: (timeMs, context) => purged(inner.onProcessingTime?.(timeMs, context)),
    onMerge: (states, context) => inner.onMerge?.(states, context),
  }
}

/** Lets `early` fire a window while it is open. `main` is one of the default triggers, which keep no state. */
export function withEarlyFirings<T>(main: Trigger, early: Trigger<T>): Trigger<T> {
  const isOpen = ({ window, time, watermarkMs, nowMs }: TriggerContext<unknown>): boolean =>
    time === 'event' ? watermarkMs < window.end - 1 : nowMs() < window.end
  return {
    name: `${main.name}, early by ${early.name}`,
    onRecord: (record, timestampMs, context) =>
      main.onRecord(record, timestampMs, context) ??
      (isOpen(context) ? early.onRecord(record, timestampMs, context) : undefined),
    // Event-time timers inside the window fire even when one watermark passes them and the end together.
    onEventTime: (timeMs, context) =>
      main.onEventTime?.(timeMs, context) ??
      (context.time === 'processing' || timeMs < context.window.end - 1
        ? early.onEventTime?.(timeMs, context)
        : undefined),
    onProcessingTime: (timeMs, context) =>
      main.onProcessingTime?.(timeMs, context) ??
      (isOpen(context) ? early.onProcessingTime?.(timeMs, context) : undefined),
    onMerge: (states, context) => early.onMerge?.(states, context),
  }
}

/**
 * Give one to `window` as `trigger`, in place of the default, or as `early`, beside it.
 *
 * @example
 * keyed.window(windows.tumbling('1h'), { early: triggers.every('10s', { time: 'processing' }) }).count()
 */
export const triggers = {
  /** When the watermark passes the window's end, and again for each record after that. */
  eventTime,
  /** When the wall clock passes the window's end. */
  processingTime,
  /** After every so many records. */
  count,
  /**
   * At each multiple of the interval after the window's first record, at its end, and for each record after that.
   * By event time unless told.
   */
  every,
  /** Empties the window whenever the given trigger fires it. */
  purging,
}
