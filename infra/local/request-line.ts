import type { Invoke } from './resident-function.js'

export interface LineLimits {
  atOnce: number
  longestWaitMs: number
}

const LIMITS: LineLimits = { atOnce: 16, longestWaitMs: 20_000 }

const TURNED_AWAY = {
  statusCode: 503,
  headers: { 'content-type': 'application/json', 'retry-after': '1' },
  body: JSON.stringify({
    error: {
      code: 'unavailable',
      message: 'The local cloud is overloaded, and did not start on this request. Repeat it.',
    },
  }),
}

/**
 * Lets HTTP requests into a function a few at a time, in order. The function and the emulators share one thread, so
 * more at once would finish no sooner. They would only slow each other's calls, and those of running jobs, until
 * these timed out half way. A request that waits too long is refused before it has changed anything.
 */
export function inLine(invoke: Invoke, { atOnce, longestWaitMs }: LineLimits = LIMITS): Invoke {
  const waiting = new Set<() => void>()
  let running = 0

  const turn = (): Promise<boolean> =>
    new Promise((resolve) => {
      const leave = (admitted: boolean): void => {
        clearTimeout(timer)
        waiting.delete(admit)
        resolve(admitted)
      }
      const admit = (): void => leave(true)
      const timer = setTimeout(() => leave(false), longestWaitMs).unref()
      waiting.add(admit)
    })

  return async (event) => {
    if (running < atOnce) running++
    else if (!(await turn())) return TURNED_AWAY
    try {
      return await invoke(event)
    } finally {
      const [admitNext] = waiting
      if (admitNext) admitNext()
      else running--
    }
  }
}
