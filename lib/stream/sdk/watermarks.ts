import { InputError } from '../../core/protocol/failure.js'
import type { Duration } from '../../core/settings/units.js'
import { checkOptions } from '../connectors/options.js'
import type { EventTimeOptions, WatermarkStrategy } from '../engine/api/event-time.js'
import type { EventTimeRules } from '../engine/time/event-time-assigner.js'
import { synchronous } from '../engine/user-functions.js'
import { durationMs, synchronousFunction } from './checks.js'

/** The strategies that go by timestamps alone. */
const blindToRecords = new WeakSet<object>()

/** Strategies for `withEventTime`. One of your own is a function that returns `{ onEvent, onPeriodic }`. */
export const watermarks = {
  /**
   * Trails the highest timestamp by `delay` and 1 ms. With `perEvent` it is emitted after each record, not
   * periodically, so that which records are late does not depend on timing.
   */
  boundedOutOfOrder(delay: Duration, options: { perEvent?: boolean } = {}): WatermarkStrategy<unknown> {
    checkOptions(options, ['perEvent'], 'watermarks.boundedOutOfOrder')
    const { perEvent = false } = options
    const delayMs = durationMs(delay, 'The delay of watermarks', 0)
    const strategy: WatermarkStrategy<unknown> = () => {
      let highestMs = Number.NEGATIVE_INFINITY
      return {
        onEvent(_record, timestampMs, output) {
          if (timestampMs <= highestMs) return
          highestMs = timestampMs
          if (perEvent) output.emitWatermark(highestMs - delayMs - 1)
        },
        onPeriodic: (output) => output.emitWatermark(highestMs - delayMs - 1),
      }
    }
    blindToRecords.add(strategy)
    return strategy
  },

  /** Emits the watermark that `choose` returns for a record, if it returns one. */
  punctuated<T>(choose: (record: T, timestampMs: number) => number | undefined): WatermarkStrategy<T> {
    synchronousFunction(choose, 'watermarks.punctuated')
    return () => ({
      onEvent(record, timestampMs, output) {
        const watermarkMs = synchronous(choose(record, timestampMs), 'watermarks.punctuated')
        if (watermarkMs !== undefined) output.emitWatermark(watermarkMs)
      },
    })
  },

  /** Makes none. Time moves by those that the source emits itself, and at the end of input. */
  none(): WatermarkStrategy<unknown> {
    return () => ({})
  },
}

const EVENT_TIME_OPTIONS = [
  'timestampMs',
  'outOfOrder',
  'watermarks',
  'idleAfter',
  'advanceAfter',
  'maxAhead',
  'futureOutput',
]

export function eventTimeRules<T>(options: EventTimeOptions<T>): EventTimeRules {
  checkOptions(options, EVENT_TIME_OPTIONS, 'withEventTime')
  const { timestampMs, outOfOrder, idleAfter, advanceAfter, maxAhead, futureOutput } = options
  if (outOfOrder !== undefined && options.watermarks) {
    throw new InputError('withEventTime takes outOfOrder or watermarks, not both.')
  }
  if (futureOutput && maxAhead === undefined) throw new InputError('futureOutput gets records only with maxAhead.')
  const strategy = options.watermarks ?? watermarks.boundedOutOfOrder(outOfOrder ?? 0)
  return {
    timestampMs:
      timestampMs === undefined ? undefined : (synchronousFunction(timestampMs, 'timestampMs') as () => number),
    watermarks: synchronousFunction(strategy, 'watermarks') as WatermarkStrategy<unknown>,
    readsRecords: !blindToRecords.has(strategy),
    idleAfterMs: idleAfter === undefined ? undefined : durationMs(idleAfter, 'idleAfter', 1),
    advanceAfterMs: advanceAfter === undefined ? undefined : durationMs(advanceAfter, 'advanceAfter', 1),
    maxAheadMs: maxAhead === undefined ? undefined : durationMs(maxAhead, 'maxAhead', 0),
    futureOutput,
  }
}
