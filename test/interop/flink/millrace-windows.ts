import { type Trigger, triggers, type WindowedStream, windows } from 'millrace'
import type { Event, TriggerChoice, Window, WindowFunction, Windowing } from './case.js'

export function assignerOf(window: Window) {
  switch (window.kind) {
    case 'tumbling':
      return windows.tumbling(window.sizeMs, { offset: window.offsetMs })
    case 'sliding':
      return windows.sliding(window.sizeMs, window.slideMs, { offset: window.offsetMs })
    case 'session':
      return windows.session(window.gapMs)
    case 'count':
      return windows.count(window.size, { slide: window.slide })
    case 'global':
      return windows.global()
  }
}

/** Has state that merges, purges without firing, sets timers behind the watermark, and answers the clean-up timer. */
const customTrigger: Trigger<unknown, number> = {
  name: 'custom',
  onRecord(_record, _timestampMs, context) {
    context.state = (context.state ?? 0) + 1
    context.timers.atEventTime(context.window.end - 1)
    if (context.state % 5 === 0) return 'purge'
    return context.state % 2 === 0 ? 'fire' : undefined
  },
  onEventTime: () => 'fire-and-purge',
  onMerge(states, context) {
    context.state = states.reduce((sum: number, seen) => sum + (seen ?? 0), 0)
  },
}

function plainTriggerOf(choice: TriggerChoice): Trigger {
  if ('count' in choice) return triggers.count(choice.count)
  if ('intervalMs' in choice) return triggers.every(choice.intervalMs)
  return choice.kind === 'custom' ? customTrigger : triggers.eventTime()
}

export function firingOptionsOf({ trigger, latenessMs }: Windowing) {
  if (!trigger) return { allowedLateness: latenessMs }
  const plain = plainTriggerOf(trigger)
  const role = trigger.kind === 'early' ? 'early' : 'trigger'
  return { allowedLateness: latenessMs, [role]: trigger.purging ? triggers.purging(plain) : plain }
}

const ascending = (ids: number[]) => ids.toSorted((a, b) => a - b)

/** Flink merges sessions in no fixed order, so only other windows show the order of arrival. */
export const isOrdered = (window: Window) => window.kind !== 'session'

export function idsOf(events: Event[], ordered: boolean) {
  const ids = events.map((event) => event.id)
  return (ordered ? ids : ascending(ids)).join()
}

// These functions change their accumulators, as they may, to show up any state that two windows share.

export const reducer = (ordered: boolean) => (held: Event, next: Event) => {
  held.value = ((ordered ? 31 : 1) * held.value + next.value) % 1_000_003
  return held
}

function append(ids: number[], ...more: number[]) {
  ids.push(...more)
  return ids
}

const listing = { create: (): number[] => [], add: (ids: number[], event: Event) => append(ids, event.id) }

export function applyFunction(
  windowed: WindowedStream<Event, string | undefined>,
  chosen: WindowFunction,
  ordered: boolean,
) {
  switch (chosen) {
    case 'count':
      return windowed.count()
    case 'reduce':
      return windowed.reduce(reducer(ordered))
    case 'aggregate':
      return windowed.aggregate({ ...listing, merge: (first, second) => append(first, ...second), result: ascending })
    case 'ordered aggregate':
      return windowed.aggregate(listing)
    case 'process':
      return windowed.process((events, { key, start, end, watermarkMs }) => {
        // Flink does not tell a function over all keys the watermark.
        const value = `${idsOf(events, ordered)}${key === undefined ? '' : ` at ${watermarkMs}`}`
        return [{ key, start, end, value }]
      })
    default:
      return windowed[chosen]('value')
  }
}

export function describeResult({ key = 'all', start, end, value }) {
  return `${key} ${start}..${end} ${value.value ?? value}`
}
