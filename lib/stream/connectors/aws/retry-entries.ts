import type { TaskContext } from '../../engine/api/task-context.js'
import { backOff, patiently } from '../messages/patience.js'
import { ServiceError } from '../messages/service-error.js'
import { explainAwsError, isThrottling } from './errors.js'

export interface Refused<Entry> {
  entries: Entry[]
  reason: string | undefined
}

/** The call succeeded, and refused every entry. */
class NothingAccepted extends Error {}

/** A batch call can succeed and still refuse some of its entries. Those alone are sent again. */
export async function sendUntilAccepted<Entry>(
  entries: Entry[],
  resource: string,
  context: TaskContext,
  send: (entries: Entry[]) => Promise<Refused<Entry>>,
): Promise<void> {
  let left = entries
  const sendSome = async (): Promise<Entry[]> => {
    const refused = await send(left)
    if (refused.entries.length >= Math.max(left.length, 1)) throw new NothingAccepted(refused.reason)
    return refused.entries
  }
  for (;;) {
    left = await patiently(context, resource, sendSome, (error, exhausted) => {
      if (!(error instanceof NothingAccepted || isThrottling(error))) throw explainAwsError(error, resource)
      const reason = error instanceof NothingAccepted ? error.message : (error as Error).name
      if (exhausted) throw new ServiceError(`For a minute, ${resource} has accepted nothing (${reason}).`)
      return `${resource} accepts nothing (${reason}).`
    })
    if (left.length === 0) return
    await backOff(0, context.signal)
  }
}
