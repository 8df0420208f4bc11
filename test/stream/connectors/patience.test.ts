import { expect, onTestFinished, test, vi } from 'vitest'
import { sendUntilAccepted } from '../../../lib/stream/connectors/aws/retry-entries.js'
import { readPatiently } from '../../../lib/stream/connectors/aws/throttled-reads.js'
import { callPatiently } from '../../../lib/stream/connectors/kafka/client.js'
import { Retries } from '../../../lib/stream/engine/tasks/retries.js'

function subtask() {
  const retries = new Retries({ nowMs: () => 0 })
  return { retries, context: { signal: new AbortController().signal, retrying: (reason) => retries.begin(reason) } }
}

const failure = (name, more = {}) => Object.assign(new Error(name), { name, ...more })
const kafka = (context, call) => callPatiently(context, { brokers: 'b:1' }, call)

test.each([
  ['Kafka at b:1 failed (Closed)', failure('Closed'), kafka],
  ['Kafka at b:1 failed (Expired)', failure('Expired', { code: 'CERT_HAS_EXPIRED' }), kafka],
  ['q throttles reads', failure('ThrottlingException'), (context, call) => readPatiently(context, 'q', call)],
  ['q accepts nothing', failure('ThrottlingException'), (context, call) => sendUntilAccepted([1], 'q', context, call)],
])('a call is reported for as long as it is tried again: %s', async (reason, error, run) => {
  const { retries, context } = subtask()
  const seen = []
  await run(context, async () => {
    if (seen.push(retries.longest?.reason) === 1) throw error
    return { entries: [] }
  })
  expect([...seen, retries.longest]).toEqual([undefined, expect.stringContaining(reason), undefined])
})

test('a call that hangs is reported', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const { retries, context } = subtask()
  const read = readPatiently(context, 'q', () => new Promise((resolve) => setTimeout(resolve, 60_000)))
  await vi.advanceTimersByTimeAsync(21_000)
  expect(retries.longest).toBeUndefined()
  await vi.advanceTimersByTimeAsync(9000)
  expect(retries.longest.reason).toBe('q does not answer.')
  await vi.advanceTimersByTimeAsync(30_000)
  await read
  expect(retries.longest).toBeUndefined()
})
