const LONGEST_BACKOFF_MS = 30_000

/** When to read again: at once, after the interval, after a growing pause, or never. */
export type Next = 'now' | 'later' | 'retry' | 'never'

export type Tab = Pick<Document, 'hidden' | 'addEventListener' | 'removeEventListener'>

/** Reads one at a time until it is told not to, and not while the tab is hidden. Gives the function that stops it. */
export function startPolling(read: () => Promise<Next>, intervalMs: number, tab: Tab): () => void {
  let state: 'idle' | 'reading' | 'stopped' = 'idle'
  let timer: ReturnType<typeof setTimeout> | undefined
  let failures = 0

  const stop = (): void => {
    state = 'stopped'
    clearTimeout(timer)
    tab.removeEventListener('visibilitychange', poll)
  }

  const schedule = (next: Next): void => {
    if (state === 'stopped' || next === 'never') {
      stop()
      return
    }
    state = 'idle'
    failures = next === 'retry' ? failures + 1 : 0
    timer = setTimeout(poll, next === 'now' ? 0 : Math.min(intervalMs * 2 ** failures, LONGEST_BACKOFF_MS))
  }

  function poll(): void {
    if (state !== 'idle' || tab.hidden) return
    clearTimeout(timer)
    state = 'reading'
    void read().then(schedule)
  }

  tab.addEventListener('visibilitychange', poll)
  poll()
  return stop
}
