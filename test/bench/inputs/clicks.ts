import { seededIntegers } from './random.js'

const START_MS = Date.UTC(2026, 0, 1)
const CLICKS_PER_MS = 10
const USERS = 10_000
/** Within the job's watermark delay, so that no click is late and the answer does not depend on timing. */
const DISORDER_MS = 3000

/** Lines of JSON. Low user numbers click most. */
export function* clickLines(count: number): Generator<string> {
  const below = seededIntegers(1)
  for (let index = 0; index < count; index++) {
    const timestamp = START_MS + Math.floor(index / CLICKS_PER_MS) - below(DISORDER_MS)
    yield `{"user":"user-${below(below(USERS) + 1)}","url":"/products/${below(5000)}","timestamp":${timestamp}}`
  }
}
