import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import type { LogEntry } from '../../../lib/core/ports/worker.js'
import { ContainerLog } from '../../../lib/runtime/container/container-log.js'

beforeEach(() => vi.useFakeTimers())
afterEach(() => vi.useRealTimers())

function setUp(store: () => Promise<void> = async () => undefined) {
  const appends: LogEntry[][] = []
  const log = new ContainerLog(async (entries) => {
    await store()
    appends.push(entries)
  })
  const texts = () => appends.map((entries) => entries.map(({ stream, text }) => `${stream} ${text}`))
  return { log, appends, texts }
}

test('the first line goes at once, and those that follow share an append, in order', async () => {
  const { log, texts } = setUp()
  log.write('stdout', 'first')
  await vi.advanceTimersByTimeAsync(0)
  log.write('stdout', 'a')
  log.write('stdout', 'b')
  log.write('stderr', 'c')
  await vi.advanceTimersByTimeAsync(99)
  expect(texts()).toEqual([['stdout first']])

  await vi.advanceTimersByTimeAsync(1)
  expect(texts()[1]).toEqual(['stdout a\nb', 'stderr c'])
})

test('a flush does not wait for the interval', async () => {
  const { log, texts } = setUp()
  for (const text of ['a', 'b']) {
    log.write('info', text)
    await log.flush()
  }

  expect(texts()).toEqual([['info a'], ['info b']])
})

test('behind a slow store a print waits, and only console output is dropped, with a note', async () => {
  const { log, appends } = setUp(() => new Promise((resolve) => setTimeout(resolve, 5_000)))
  for (let line = 0; line < 12; line++) log.write('stdout', 'x'.repeat(1024 * 1024))
  const stored = vi.fn()
  void log.print('result').then(stored)
  await vi.advanceTimersByTimeAsync(9_000)
  expect(stored).not.toHaveBeenCalled()

  await vi.advanceTimersByTimeAsync(1_000)
  expect(stored).toHaveBeenCalled()
  expect(appends[1].slice(1)).toMatchObject([
    { stream: 'print', text: 'result' },
    { stream: 'warning', text: expect.stringContaining('3 log entries were dropped') },
  ])
})

test('a print that cannot be stored rejects, and the log goes on', async () => {
  vi.useRealTimers()
  const platformLog = vi.spyOn(console, 'error').mockImplementation(() => undefined)
  const store = vi.fn().mockRejectedValue(new Error('Throttled'))
  const { log, texts } = setUp(store)
  await expect(log.print('lost')).rejects.toThrow('Throttled')
  expect(platformLog).toHaveBeenCalledWith('Could not store 1 log entries: Throttled')

  store.mockResolvedValue(undefined)
  await log.print('kept')
  expect(texts()).toEqual([['print kept']])
})
