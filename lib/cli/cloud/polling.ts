import { setTimeout as sleep } from 'node:timers/promises'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { JobAddress } from '../../core/protocol/requests.js'
import type { ApplicationView, JobView } from '../../core/protocol/views.js'
import type { ApiClient } from './api-client.js'

const SHORTEST_PAUSE_MS = 50

/**
 * Pauses that grow with the time waited so far: a short job's end is seen at once, and a long job costs few requests.
 * A pause lasts for as long after that as the cloud says that nothing has changed since the last one.
 */
export function pacer(api: Pick<ApiClient, 'waitForChange'>, longestMs: number): () => Promise<void> {
  const startMs = performance.now()
  let seen: number | undefined
  return async () => {
    await sleep(Math.min(Math.max((performance.now() - startMs) / 20, SHORTEST_PAUSE_MS), longestMs))
    seen = await api.waitForChange(seen)
  }
}

export async function waitForEnd(
  api: ApiClient,
  id: string,
  observe?: (application: ApplicationView) => void,
): Promise<ApplicationView> {
  for (const pause = pacer(api, 1000); ; await pause()) {
    const application = await api.application(id)
    if (isApplicationOver(application.state)) return application
    observe?.(application)
  }
}

/** Until its workers have let go of it, by when its log and its results are whole. */
export async function waitForJob(
  api: ApiClient,
  address: Required<JobAddress>,
  observe?: (job: JobView) => void,
): Promise<JobView> {
  for (const pause = pacer(api, 1000); ; await pause()) {
    const job = await api.job(address)
    if (job.finishedAtMs !== undefined) return job
    observe?.(job)
  }
}

/** For `ApiClient.log`. An application's or a job's log is whole once it has ended, so one more read after that is the last. */
export function untilEnded(api: ApiClient, ending: Promise<unknown>): () => Promise<boolean> {
  const pause = pacer(api, 250)
  let ended = false
  let lastReadDone = false
  let wake = (): void => undefined
  const onEnd = (): void => {
    ended = true
    wake()
  }
  ending.then(onEnd, onEnd)
  return async () => {
    if (lastReadDone) return false
    if (!ended) {
      await new Promise<void>((resolve) => {
        wake = resolve
        pause().then(resolve)
      })
    }
    lastReadDone = ended
    return true
  }
}
