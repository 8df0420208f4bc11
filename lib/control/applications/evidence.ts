import type { Evidence } from '../../core/diagnosis/diagnose.js'
import type { ControlPlane, JobAddress } from '../../core/protocol/requests.js'

/** Reads all that a diagnosis goes by. With `jobId`, it is of that job alone. */
export async function gatherEvidence(
  control: ControlPlane,
  address: JobAddress,
  now: () => number = Date.now,
): Promise<Evidence> {
  const { applicationId, jobId } = address
  const application = await control.application(applicationId)
  const job =
    jobId === undefined ? undefined : (application.jobs.find(({ id }) => id === jobId) ?? (await control.job(address)))
  const running = (job ? [job] : application.jobs).filter(({ state }) => state === 'RUNNING')
  const plans = await Promise.all(
    running.map(async ({ id }) => [id, await control.plan({ applicationId, jobId: id })] as const),
  )
  return { application, job, plans: new Map(plans), nowMs: now() }
}
