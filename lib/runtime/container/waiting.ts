import { setTimeout as sleep } from 'node:timers/promises'

const RETRY_DELAYS_MS = [50, 250, 1_000]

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

/** Rides out a short outage, which is cheaper than a restart of the job. The call must be safe to repeat. */
export async function retrying<T>(call: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  for (const delayMs of RETRY_DELAYS_MS) {
    signal?.throwIfAborted()
    try {
      return await call()
    } catch {
      await sleep(delayMs, undefined, { signal })
    }
  }
  return call()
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
