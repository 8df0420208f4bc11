import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { pack } from '../../../lib/control/table/packed-json.js'
import { MAX_LIVE_JOBS } from '../../../lib/core/protocol/container-process.js'
import { Transcript } from './transcript.js'

const noise = (seed: string, length: number) =>
  createHash('shake256', { outputLength: length }).update(seed).digest('base64').slice(0, length)

/** A job with a full history of the longest failures that the engine reports, none of which compress. */
function battered(name: string) {
  const t = new Transcript({ 'restart-strategy.type': 'exponential-delay' }).start()
  for (let count = 0; count < 8; count++) {
    const message = noise(`${name} message ${count}`, 1200)
    t.fail(t.worker, { kind: 'user-code', message, stack: message, record: noise(`${name} record ${count}`, 400) })
    t.restart()
  }
  return t.job
}

test("the failures of a session's jobs fit in its item", () => {
  const jobs = Array.from({ length: MAX_LIVE_JOBS }, (_, index) => battered(String(index)))
  expect(jobs[0]?.failures).toHaveLength(8)
  expect(pack(jobs).length).toBeLessThan(300 * 1024)
  expect(jobs[0]?.failures.at(-1)?.message).toHaveLength(1200)
})

test('a long message that repeats is still known for a plain bug', () => {
  const t = new Transcript().start()
  for (let count = 0; count < 3; count++) {
    t.fail(t.worker, { kind: 'user-code', message: noise('same', 1200) })
    t.tick(t.job.restartAtMs ?? t.nowMs).settle()
  }
  expect(t.job.verdict).toContain('3 times before its first checkpoint')
})
