import { setTimeout as sleep } from 'node:timers/promises'

/** Resolves to the first truthy value of `probe`. The time-out only ends a hang: it asserts nothing about speed. */
export async function waitFor<T>(what: string, probe: () => T | Promise<T>, timeoutMs = 60_000) {
  const deadlineMs = Date.now() + timeoutMs
  for (;;) {
    const value = await probe()
    if (value) return value
    if (Date.now() > deadlineMs) throw new Error(`Gave up waiting for ${what} after ${timeoutMs} ms.`)
    await sleep(50)
  }
}
