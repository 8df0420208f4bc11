import fc from 'fast-check'
import {
  type Case,
  type Event,
  type Operation,
  ROLLING_FUNCTIONS,
  type Step,
  type TriggerChoice,
  type Watermarks,
  WINDOW_FUNCTIONS,
  type Window,
  type WindowFunction,
  type Windowing,
} from './case.js'

// Times are a few milliseconds apart, so that records, watermarks and the ends of windows often coincide.

const between = (min: number, max: number) => fc.integer({ min, max })
const kind = <const Kind extends string>(...kinds: Kind[]) => fc.constantFrom(...kinds)
const weighted = <T>(...choices: [weight: number, arbitrary: fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))
const offsetWithin = (periodMs: number) => fc.oneof(fc.constant(0), between(1 - periodMs, periodMs - 1))

const tumbling = between(1, 30).chain((sizeMs) =>
  offsetWithin(sizeMs).map((offsetMs): Window => ({ kind: 'tumbling', sizeMs, offsetMs })),
)
const sliding = between(1, 12).chain((slideMs) =>
  fc.record<Window>({
    kind: kind('sliding'),
    slideMs: fc.constant(slideMs),
    sizeMs: fc.oneof(
      between(2, 5).map((slides) => slides * slideMs),
      between(1, 4 * slideMs),
      between(1, 2 * slideMs),
    ),
    offsetMs: offsetWithin(slideMs),
  }),
)
const session = fc.record<Window>({ kind: kind('session'), gapMs: between(1, 14) })
const countWindow = between(1, 6).chain((size) =>
  fc.oneof(fc.constant(size), between(1, 7)).map((slide): Window => ({ kind: 'count', size, slide })),
)

const purging = fc.boolean()
const countTrigger = fc.record<TriggerChoice>({ kind: kind('count'), count: between(1, 4), purging })
const trigger = weighted<TriggerChoice | undefined>(
  [7, fc.constant(undefined)],
  [1, fc.record({ kind: kind('event-time', 'custom'), purging })],
  [1, fc.record({ kind: kind('custom'), purging: fc.constant(false) })],
  [1, countTrigger],
  [2, fc.record({ kind: kind('continuous'), intervalMs: between(1, 12), purging })],
  [1, fc.record({ kind: kind('early'), intervalMs: between(1, 12), purging: fc.constant(false) })],
)

const timeWindow = weighted([2, tumbling], [4, sliding], [3, session])
const latenessMs = fc.oneof(fc.constant(0), between(1, 20))
const windowing = weighted<Windowing>(
  [14, fc.record({ window: timeWindow, trigger, latenessMs, lateOutput: fc.boolean() })],
  [1, fc.record({ window: countWindow })],
  [1, fc.record({ window: fc.constant({ kind: 'global' }), trigger: fc.oneof(fc.constant(undefined), countTrigger) })],
)

function isComparable({ window, trigger, function: chosen }: Windowing & { function: WindowFunction }) {
  // An aggregate with no merge cannot serve sessions.
  if (window.kind === 'session') return chosen !== 'ordered aggregate'
  // Flink sorts by timestamp the input of a window that fires only at the end.
  if (window.kind === 'global' && !trigger) return !['reduce', 'ordered aggregate', 'process'].includes(chosen)
  return true
}

const windowOperation = fc
  .tuple(kind('window', 'window', 'window', 'windowAll'), windowing, fc.constantFrom(...WINDOW_FUNCTIONS))
  .map(([kind, windowing, chosen]) => ({ kind, ...windowing, function: chosen }))
  .filter(isComparable)

const operation = weighted<Operation>(
  [24, windowOperation],
  [3, fc.record({ kind: kind('process', 'process', 'coProcess'), delayMs: between(0, 20), repeatMs: between(-3, 9) })],
  [2, fc.record({ kind: kind('rolling'), function: fc.constantFrom(...ROLLING_FUNCTIONS) })],
  [5, fc.record({ kind: kind('join', 'coGroup'), window: timeWindow, trigger, latenessMs })],
  [
    3,
    fc
      .tuple(between(-15, 8), between(0, 16), fc.boolean())
      .map(([fromMs, spanMs, lateOutput]) => ({ kind: 'intervalJoin', fromMs, toMs: fromMs + spanMs, lateOutput })),
  ],
)

const MAX_DISORDER_MS = 40

const arrival = fc.record({
  advanceMs: weighted([12, between(0, 4)], [1, between(5, 40)]),
  behindMs: weighted([3, fc.constant(0)], [3, between(1, 10)], [2, between(1, MAX_DISORDER_MS)]),
  key: between(0, 11),
  value: between(0, 23),
  marked: fc.constantFrom(true, false, false),
  right: fc.boolean(),
})

const KEYS = ['Mary', 'Bob', 'Zoë', '']

const recipe = fc.record({
  operation,
  watermarks: kind('source', 'per-event', 'punctuated'),
  delayMs: between(0, 12),
  originMs: fc.oneof(between(-150, 0), fc.constantFrom(0, 1_700_000_000_000, -1_700_000_000_000)),
  keys: between(1, KEYS.length),
  arrivals: fc.array(arrival, { minLength: 30, maxLength: 90, size: 'max' }),
})

type Recipe = typeof recipe extends fc.Arbitrary<infer Value> ? Value : never

/**
 * Two inputs race in both engines, so their cases take one of two forms in which the race decides nothing. Either
 * the source emits a watermark at every change of input, and waits for it to take effect; or each input has its own
 * generator, with a delay so long that no record is late, and a window fires only at its end.
 */
function watermarksFor({ operation, watermarks, delayMs }: Recipe, twoInputs: boolean): Watermarks {
  if (watermarks === 'source') return { kind: 'source' }
  if (!twoInputs) return { kind: watermarks, delayMs }
  const orderFree = operation.kind !== 'coProcess' && !('trigger' in operation && operation.trigger)
  return orderFree && watermarks === 'per-event'
    ? { kind: 'per-event', delayMs: MAX_DISORDER_MS + 1 + delayMs }
    : { kind: 'source' }
}

function caseOf(recipe: Recipe, index: number): Case {
  const { operation, arrivals, delayMs } = recipe
  const twoInputs = ['join', 'coGroup', 'intervalJoin', 'coProcess'].includes(operation.kind)
  const watermarks = watermarksFor(recipe, twoInputs)
  const steps: Step[] = []
  let nowMs = recipe.originMs
  let watermarkMs = Number.NEGATIVE_INFINITY
  for (const [id, { advanceMs, behindMs, key, value, marked, right }] of arrivals.entries()) {
    nowMs += advanceMs
    const event: Event = { id, key: KEYS[key % recipe.keys], timestampMs: nowMs - behindMs, value, marked, right }
    steps.push(event)
    const changesInput = twoInputs && arrivals[id + 1]?.right !== right
    if (watermarks.kind === 'source' && (marked || changesInput)) {
      watermarkMs = Math.max(watermarkMs + 1, nowMs - delayMs)
      steps.push(watermarkMs)
    }
  }
  return { name: `case ${index}`, operation, twoInputs, watermarks, steps }
}

export function generateCases(seed: number, count: number): Case[] {
  return fc.sample(recipe, { seed, numRuns: count, unbiased: true }).map(caseOf)
}
