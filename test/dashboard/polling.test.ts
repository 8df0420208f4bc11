import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { startPolling } from '../../lib/dashboard/api/polling.js'

beforeEach(() => vi.useFakeTimers({ now: 0 }))
afterEach(() => vi.useRealTimers())

function poll(answers: unknown[], hidden = false) {
  const tab = Object.assign(new EventTarget(), { hidden })
  const timesMs: number[] = []
  const stop = startPolling(async () => answers[timesMs.push(Date.now()) - 1] ?? 'later', 1000, tab)
  const hide = (value: boolean) => Object.assign(tab, { hidden: value }).dispatchEvent(new Event('visibilitychange'))
  return { timesMs, stop, hide }
}

test('it backs off after failures, reads on at once when told to, and ends for good', async () => {
  const { timesMs, hide } = poll(['later', 'retry', 'retry', 'later', 'now', 'never'])
  await vi.advanceTimersByTimeAsync(60_000)
  hide(false)
  expect(timesMs.map((timeMs) => Math.round(timeMs / 1000))).toEqual([0, 1, 3, 7, 8, 8])
})

test('it waits while the tab is hidden, and catches up when it is shown', async () => {
  const { timesMs, hide } = poll([], true)
  await vi.advanceTimersByTimeAsync(5000)
  hide(false)
  await vi.advanceTimersByTimeAsync(1500)
  hide(true)
  await vi.advanceTimersByTimeAsync(60_000)
  expect(timesMs).toEqual([5000, 6000])
})

test('reads never overlap, and one that ends after a stop starts no other', async () => {
  const { timesMs, hide, stop } = poll([new Promise((resolve) => setTimeout(resolve, 5000, 'now'))])
  await vi.advanceTimersByTimeAsync(3000)
  hide(false)
  stop()
  await vi.advanceTimersByTimeAsync(60_000)
  expect(timesMs).toEqual([0])
})
