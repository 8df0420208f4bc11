import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import type { ContainerReport } from '../../../lib/core/protocol/report.js'
import { HeldLease } from '../../../lib/runtime/container/lease.js'
import { Background } from '../../../lib/runtime/container/waiting.js'

beforeEach(() => vi.useFakeTimers({ now: 0 }))
afterEach(() => vi.useRealTimers())

async function claimed() {
  const renew = vi.fn().mockResolvedValue(true)
  const fenced = vi.fn()
  const lease = new HeldLease({
    leases: { claim: async () => true, renew },
    timing: { heartbeatIntervalMs: 1_000, heartbeatTimeoutMs: 5_000 },
    background: new Background((error) => expect.fail(String(error))),
    report: () => ({}) as ContainerReport,
    fenced,
  })
  await lease.claim()
  return { lease, renew, fenced }
}

test('a current lease is confirmed without a request', async () => {
  const { lease, renew } = await claimed()
  vi.setSystemTime(4_999)
  await lease.confirm()

  expect(renew).not.toHaveBeenCalled()
})

test('after a freeze, a lease that nobody revoked is renewed once for all who ask', async () => {
  const { lease, renew, fenced } = await claimed()
  vi.setSystemTime(60_000)
  await Promise.all([lease.confirm(), lease.confirm()])

  expect(renew.mock.calls.map(([, , expiresAtMs]) => expiresAtMs)).toEqual([65_000])
  expect(fenced).not.toHaveBeenCalled()
})

test.each([
  ['is refused', async () => false, 'revoked'],
  ['fails', () => Promise.reject(new Error('Throttled')), 'could not be renewed: Throttled'],
  ['is never answered', () => new Promise(() => undefined), 'could not be renewed: no answer'],
])('after a freeze, a renewal that %s fences the worker for good', async (_what, answer, reason) => {
  const { lease, renew, fenced } = await claimed()
  vi.setSystemTime(60_000)
  renew.mockImplementationOnce(answer)
  await Promise.all([expect(lease.confirm()).rejects.toThrow(reason), vi.advanceTimersByTimeAsync(2_500)])

  await expect(lease.confirm()).rejects.toThrow(reason)
  expect(fenced).toHaveBeenCalledOnce()
})

test('a renewal that was granted before a freeze does not count after it', async () => {
  const { lease, renew } = await claimed()
  vi.setSystemTime(6_000)
  renew.mockResolvedValue(false).mockImplementationOnce(async () => {
    vi.setSystemTime(60_000)
    return true
  })

  await expect(lease.confirm()).rejects.toThrow('revoked')
})
