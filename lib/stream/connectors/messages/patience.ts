import { setTimeout as sleep } from 'node:timers/promises'
import type { TaskContext } from '../../engine/api/task-context.js'

const FIRST_WAIT_MS = 50
const LONGEST_WAIT_MS = 3000
/** After this long with no progress, the job's restart strategy takes over. */
const PATIENCE_MS = 60_000
/** Longer than any long poll. */
const SILENCE_MS = 25_000

/** Gives a sentence that says why the call is made again, or throws. `exhausted` means that it has failed for a minute. */
export type RetryRule = (error: unknown, exhausted: boolean) => string

/** Waits longer after each failure, with jitter, so that subtasks do not retry in step. */
export function backOff(failures: number, signal: AbortSignal): Promise<void> {
  const ceilingMs = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS)
  return sleep(ceilingMs * (0.5 + Math.random() / 2), undefined, { signal })
}

/** Calls until it succeeds or `rule` throws. While the call fails or hangs, the job does not count as healthy. */
export async function patiently<T>(
  context: TaskContext,
  resource: string,
  call: () => Promise<T>,
  rule: RetryRule,
): Promise<T> {
  let recovered: (() => void) | undefined
  let failingSinceMs: number | undefined
  const report = (reason: string): void => {
    recovered ??= context.retrying(reason)
  }
  const silence = setTimeout(() => report(`${resource} does not answer.`), SILENCE_MS).unref()
  try {
    for (let failures = 0; ; failures++) {
      try {
        return await call()
      } catch (error) {
        context.signal.throwIfAborted()
        failingSinceMs ??= Date.now()
        report(rule(error, Date.now() - failingSinceMs > PATIENCE_MS))
      }
      await backOff(failures, context.signal)
    }
  } finally {
    clearTimeout(silence)
    recovered?.()
  }
}
