import { setTimeout as sleep } from 'node:timers/promises'

const RETRY_DELAYS_MS = [50, 250, 1_000]
const THROTTLED_DELAYS_MS = [50, 100, 200, 500, 1_000, 2_000, 4_000, ...Array<number>(15).fill(8_000)]

/** Sleeps, and wakes early without an error when the signal is aborted. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => undefined)
}

/** The promise's outcome, or undefined if it takes longer than `ms`. Leaves no timer behind. */
export async function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), ms)
  })
  try {
    return await Promise.race([promise, late])
  } finally {
    clearTimeout(timer)
  }
}

/**
 * Rides out a short outage, which is cheaper than a restart of the job. The call must be safe to repeat. S3 asks to slow
 * down until it has spread a busy prefix out, and a restart would only add to its load, so that is waited out for longer.
 */
export async function retrying<T>(call: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  for (let tries = 0; ; tries++) {
    signal?.throwIfAborted()
    try {
      return await call()
    } catch (error) {
      const isThrottled = error instanceof Error && error.name === 'SlowDown'
      const delayMs = (isThrottled ? THROTTLED_DELAYS_MS : RETRY_DELAYS_MS)[tries]
      if (delayMs === undefined) throw error
      await sleep(isThrottled ? delayMs * (0.5 + Math.random()) : delayMs, undefined, { signal })
    }
  }
}

/** Work that nobody awaits at once. Lambda freezes what is left when the handler returns, so all of it is counted. */
export class Background {
  private readonly running: Set<Promise<void>> = new Set()

  constructor(private readonly onError: (error: unknown) => void) {}

  add(work: Promise<unknown>): void {
    const tracked: Promise<void> = work.then(() => undefined, this.onError).finally(() => this.running.delete(tracked))
    this.running.add(tracked)
  }

  async settled(): Promise<void> {
    while (this.running.size > 0) await Promise.all(this.running)
  }
}
