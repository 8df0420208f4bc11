import { type Case, inputsRace, type Outcome } from './case.js'
import { runAtOnce, runInterrupted, runStepByStep, type Settings } from './run-on-millrace.js'

/** Rows are sorted, because Flink does not order timers of the same time. Watermarks show when each came out. */
function comparable({ rows, lateRecords }: Outcome, { operation }: Case, withWatermarks: boolean) {
  const windowed = 'window' in operation
  // A deliberate difference: Flink stamps the results of windows that have no end with the end of time.
  const endless = windowed && ['count', 'global'].includes(operation.window.kind)
  const lines = rows.map(({ output, text, timestamp, watermark }) => {
    const stamp = endless ? '' : `; timestamp ${timestamp}`
    return `${output}: ${withWatermarks ? `${text}; after ${watermark}` : text.replace(/ at \S+$/, '')}${stamp}`
  })
  return { rows: lines.sort(), lateRecords: windowed ? lateRecords : 'not counted by Flink' }
}

function watermarksAreComparable(testCase: Case) {
  const { operation } = testCase
  // Flink hides all watermarks but the last from a window that fires only at the end of input.
  const firesAtEnd = 'window' in operation && operation.window.kind === 'global' && !operation.trigger
  return !firesAtEnd && !inputsRace(testCase)
}

/**
 * Runs a case on Millrace in each of its ways, and pairs the outcome with Flink's. Only a run step by step shows every
 * watermark: of several with no record between them, a batch carries the last.
 */
export async function* comparisons(testCase: Case, index: number, flink: Outcome, settings: Settings) {
  const pair = (how: string, outcome: Outcome, withWatermarks: boolean) => ({
    how,
    actual: comparable(outcome, testCase, withWatermarks),
    expected: comparable(flink, testCase, withWatermarks),
  })
  const parallelism = 1 + (index % 3)
  const stepped = await runStepByStep(testCase, parallelism, settings)
  yield pair(`step by step at parallelism ${parallelism}`, stepped, watermarksAreComparable(testCase))
  if (!testCase.twoInputs || inputsRace(testCase)) {
    yield pair('at once at parallelism 6', await runAtOnce(testCase, 6, settings), false)
  }
  yield pair('across restores', await runInterrupted(testCase, settings), false)
}
