import { InputError } from '../../core/protocol/failure.js'
import { type Duration, parseDurationMs } from '../../core/settings/units.js'
import { checkOptions } from '../connectors/options.js'
import type { TimeDomain, WindowAssigner } from '../engine/api/windows.js'
import { preview } from '../failure.js'
import { durationMs, wholeNumber } from './checks.js'

export interface TimeWindowOptions {
  /** `event` by default. */
  time?: TimeDomain
}

export interface AlignedWindowOptions extends TimeWindowOptions {
  /** Shifts the windows from the epoch: `'-8h'` makes days start at midnight in UTC+8. */
  offset?: Duration
}

export function timeDomainOf({ time = 'event' }: TimeWindowOptions): TimeDomain {
  if (time === 'event' || time === 'processing') return time
  throw new InputError(`time must be 'event' or 'processing', not ${preview(time)}.`)
}

function sliding(size: Duration, slide: Duration, options: AlignedWindowOptions = {}): WindowAssigner {
  checkOptions(options, ['offset', 'time'], 'A tumbling or sliding window')
  const sizeMs = durationMs(size, "A window's size", 1)
  const slideMs = durationMs(slide, "A window's slide", 1)
  const offsetMs = parseDurationMs(options.offset ?? 0, "A window's offset")
  if (Math.abs(offsetMs) >= slideMs) {
    throw new InputError(`A window's offset (${offsetMs} ms) must be less than the ${slideMs} ms between windows.`)
  }
  return { kind: 'sliding', time: timeDomainOf(options), sizeMs, slideMs, offsetMs }
}

/**
 * @example
 * clicks.keyBy((click) => click.user).window(windows.sliding('30s', '10s')).count()
 */
export const windows = {
  tumbling: (size: Duration, options?: AlignedWindowOptions): WindowAssigner => sliding(size, size, options),
  sliding,
  /** Records no further apart than `gap` share a session, which ends `gap` after its last. */
  session(gap: Duration, options: TimeWindowOptions = {}): WindowAssigner {
    checkOptions(options, ['time'], 'windows.session')
    return { kind: 'session', time: timeDomainOf(options), gapMs: durationMs(gap, "A session's gap", 1) }
  },

  /**
   * Fires after every `slide` records (by default `size`) with the latest `size` of them. Records that are left
   * over at the end of input fire only with `flushAtEnd`.
   */
  count(size: number, options: { slide?: number; flushAtEnd?: boolean } = {}): WindowAssigner {
    checkOptions(options, ['slide', 'flushAtEnd'], 'windows.count')
    const { slide = size, flushAtEnd = false } = options
    return {
      kind: 'count',
      size: wholeNumber(size, "A count window's size"),
      slide: wholeNumber(slide, "A count window's slide"),
      flushAtEnd,
    }
  },

  /** One window for all time. Unless it is given a trigger, it fires at the end of input. */
  global: (): WindowAssigner => ({ kind: 'global' }),
}
