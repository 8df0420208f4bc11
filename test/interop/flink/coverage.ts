import {
  type Case,
  eventsOf,
  inputsRace,
  type Outcome,
  ROLLING_FUNCTIONS,
  WINDOW_FUNCTIONS,
  type Window,
} from './case.js'

const MERGING_FUNCTIONS = ['count', 'sum', 'min', 'max', 'aggregate']
const TIME_WINDOWS = ['tumbling', 'sliding', 'session']
const TIMER_ACTIONS = ['set', 'cancel', 'behind', 'coalesce', 'forget', 'repeat', 'timer']

const each = (subjects: readonly string[], traits: readonly string[]) =>
  subjects.flatMap((subject) => traits.map((trait) => `${subject}: ${trait}`))

const LATENESS = ['drops late records', 'sets late records aside', 'fires for a late record']

/** What the generated cases must show between them. */
export const REQUIRED_FEATURES = [
  ...each(TIME_WINDOWS, ['window', 'windowAll', 'join', 'coGroup', 'reduce', 'aggregate', 'process']),
  ...each(TIME_WINDOWS, ['count trigger', 'continuous trigger', 'early trigger', 'custom trigger', 'purging']),
  ...each([...TIME_WINDOWS, 'sliced', 'unsliced'], [...LATENESS, 'negative timestamps']),
  ...each(['tumbling', 'sliding'], ['positive offset', 'negative offset']),
  ...each(['sliced', 'unsliced'], ['slide divides size', 'slide does not divide size']),
  ...each(['unsliced'], ['slide exceeds size']),
  ...each(['count'], ['window', 'windowAll', 'tumbles', 'slides']),
  ...each(['global'], ['count trigger', 'default trigger']),
  ...each(['window'], [...WINDOW_FUNCTIONS, 'source watermarks', 'per-event watermarks', 'punctuated watermarks']),
  ...each(['rolling'], ROLLING_FUNCTIONS),
  ...each(['process', 'coProcess'], [...TIMER_ACTIONS, 'negative timestamps']),
  ...each(['join', 'coGroup', 'intervalJoin'], ['a generator for each input', 'negative timestamps']),
  ...each(['join', 'coGroup'], ['drops late records', 'fires for a late record']),
  ...each(['intervalJoin'], ['sets late records aside']),
]

function shapeOf(window: Window): string[] {
  if (window.kind === 'count') return [window.size === window.slide ? 'tumbles' : 'slides']
  if (!('offsetMs' in window)) return []
  const offset = window.offsetMs === 0 ? [] : [window.offsetMs > 0 ? 'positive offset' : 'negative offset']
  if (window.kind === 'tumbling') return offset
  if (window.slideMs > window.sizeMs) return [...offset, 'slide exceeds size']
  return [...offset, window.sizeMs % window.slideMs === 0 ? 'slide divides size' : 'slide does not divide size']
}

/** What a case shows, going by what Flink made of it. One with no results shows nothing. */
export function featuresOf(testCase: Case, { rows, lateRecords }: Outcome): string[] {
  const { operation } = testCase
  const results = rows.filter((row) => row.output === 'main')
  if (results.length === 0) return []
  const subjects: string[] = [operation.kind]
  const traits: string[] = [operation.kind, `${testCase.watermarks.kind} watermarks`]
  if ('function' in operation) traits.push(operation.function)
  if ('repeatMs' in operation) traits.push(...results.map((row) => row.text.split(' ')[1]))
  if (inputsRace(testCase)) traits.push('a generator for each input')
  if (eventsOf(testCase).some((event) => event.timestampMs < 0)) traits.push('negative timestamps')
  if (lateRecords) traits.push('drops late records')
  if (rows.some((row) => row.output.startsWith('late'))) traits.push('sets late records aside')
  if ('window' in operation) {
    const { window, trigger } = operation
    subjects.push(window.kind)
    traits.push(...shapeOf(window), `${trigger?.kind ?? 'default'} trigger`)
    if (trigger?.purging) traits.push('purging')
    if (results.some((row) => Number(row.timestamp) <= Number(row.watermark))) traits.push('fires for a late record')
    if (window.kind === 'sliding') {
      const merges = 'function' in operation && MERGING_FUNCTIONS.includes(operation.function)
      subjects.push(merges && !trigger && window.slideMs < window.sizeMs ? 'sliced' : 'unsliced')
    }
  }
  return [...new Set(each(subjects, traits))]
}
