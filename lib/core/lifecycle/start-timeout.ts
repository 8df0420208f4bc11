import { jobSettings } from '../settings/job-settings.js'
import { waitOf } from './capacity.js'
import { beginEnding, isOpen } from './ending.js'
import { failOutright } from './failover.js'
import type { Turn } from './turn.js'

const WITHDRAWN = 'Its request was withdrawn, so it will not start later.'

function describe(timeoutMs: number, cause: string | undefined): string {
  return `It did not start within ${timeoutMs / 1000} s (${jobSettings.startTimeoutMs.key}).${cause ? ` ${cause}` : ''}`
}

/**
 * Fails what has waited too long to start. The same write gives its capacity back, and this runs before anything is
 * launched or deployed in a step, so even a grant that arrives with the time-out starts nothing.
 */
export function enforceStartTimeouts(turn: Turn): void {
  const { application } = turn
  const { master, capacity, containers, submittedAtMs } = application
  const hasStarted = containers.some(({ sequence }) => sequence !== undefined)
  if (master?.startTimeoutMs !== undefined && !hasStarted && isOpen(application)) {
    if (turn.due(submittedAtMs + master.startTimeoutMs)) {
      const diagnostics = `${describe(master.startTimeoutMs, capacity.waiting?.message)} ${WITHDRAWN}`
      beginEnding(turn, { outcome: 'FAILED', diagnostics })
    }
  }
  for (const job of application.jobs) {
    const { startTimeoutMs, state, epoch } = job
    if (startTimeoutMs === undefined || state !== 'CREATED' || epoch > 0) continue
    if (!turn.due(job.submittedAtMs + startTimeoutMs)) continue
    const cause = waitOf(application, job, capacity.waiting)?.message ?? job.failedLaunches?.cause
    failOutright(turn, job, { kind: 'infrastructure', message: describe(startTimeoutMs, cause) }, WITHDRAWN)
  }
}
