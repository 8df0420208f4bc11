import type { TaskContext } from '../../engine/api/task-context.js'
import { patiently } from '../messages/patience.js'
import { explainAwsError, isThrottling } from './errors.js'

/** Throttling is waited out for as long as it lasts, since a restart would only add to it. */
export function readPatiently<T>(context: TaskContext, resource: string, read: () => Promise<T>): Promise<T> {
  return patiently(context, resource, read, (error, exhausted) => {
    if (!isThrottling(error)) throw explainAwsError(error, resource)
    if (exhausted) context.warn(`${resource} has throttled reads for over a minute. Do other readers share it?`)
    return `${resource} throttles reads (${(error as Error).name}).`
  })
}
