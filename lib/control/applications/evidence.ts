import type { Evidence } from '../../core/diagnosis/diagnose.js'
import type { JobAddress } from '../../core/protocol/requests.js'
import type { Control } from '../control-plane.js'

/** Reads all that a diagnosis goes by. With `jobId`, it is of that job alone. */
export async function gatherEvidence(
  control: Control<'applications' | 'jobs'>,
  address: JobAddress,
  now: () => number = Date.now,
): Promise<Evidence> {
  const { applicationId, jobId } = address
  const application = await control.applications.view(applicationId)
  const job =
    jobId === undefined
      ? undefined
      : (application.jobs.find(({ id }) => id === jobId) ?? (await control.jobs.view(address)))
  const running = (job ? [job] : application.jobs).filter(({ state }) => state === 'RUNNING')
  const plans = await Promise.all(
    running.map(async ({ id }) => [id, await control.jobs.plan({ applicationId, jobId: id })] as const),
  )
  return { application, job, plans: new Map(plans), nowMs: now() }
}
