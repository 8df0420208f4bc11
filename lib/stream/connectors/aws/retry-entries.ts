import type { TaskContext } from '../../engine/api/task-context.js'
import { Backoff } from '../messages/backoff.js'
import { explainAwsError, isThrottling } from './errors.js'

export interface Refused<Entry> {
  entries: Entry[]
  reason: string | undefined
}

/** A batch call can succeed and still refuse some of its entries. Those alone are sent again. */
export async function sendUntilAccepted<Entry>(
  entries: Entry[],
  resource: string,
  context: TaskContext,
  send: (entries: Entry[]) => Promise<Refused<Entry>>,
): Promise<void> {
  const backoff = new Backoff(context.signal)
  for (let left = entries; ; await backoff.wait()) {
    const refused = await send(left).catch((error: Error) => {
      if (!isThrottling(error)) throw explainAwsError(error, resource)
      return { entries: left, reason: error.name }
    })
    if (refused.entries.length === 0) return
    if (refused.entries.length < left.length) backoff.reset()
    if (backoff.exhausted) throw new Error(`For a minute, ${resource} has accepted nothing (${refused.reason}).`)
    left = refused.entries
  }
}
