import { counted } from '../../core/figures.js'
import { InputError } from '../../core/protocol/failure.js'
import type { JobAddress, OperationRequest } from '../../core/protocol/requests.js'
import type { JobView, OperationView } from '../../core/protocol/views.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { resolveAddress, resolveJob } from '../cloud/addressing.js'
import type { ApiClient } from '../cloud/api-client.js'
import { connectFor } from '../cloud/connection.js'
import { pacer, waitForEnd, waitForJob } from '../cloud/polling.js'
import { printJson, printLines, showStatus, tell } from '../output.js'
import { describeJobOutcome, describeOutcome } from '../views/outcome.js'
import type { JobReportFlags, ReportFlags } from './inspect.js'

/** A job that has an application to itself has ended only once that has, and has given its capacity back. */
async function waitUntilGone(api: ApiClient, address: Required<JobAddress>): Promise<JobView> {
  const job = await waitForJob(api, address)
  if ((await api.application(address.applicationId)).kind === 'per-job') await waitForEnd(api, address.applicationId)
  return job
}

async function cancelJob(api: ApiClient, address: Required<JobAddress>, flags: ReportFlags): Promise<void> {
  await api.cancelJob(address)
  showStatus(`Cancelling ${address.jobId}`)
  const job = await waitUntilGone(api, address)
  showStatus('')
  if (flags.json) return printJson(job)
  if (job.state === 'CANCELED') return tell(describeJobOutcome(job))
  return tell(`There was nothing to cancel: ${job.id} had already ended as ${job.state}.`)
}

export async function cancel(id: string, flags: JobReportFlags): Promise<void> {
  const api = connectFor(id, flags, 'act')
  const { applicationId, jobId } = await resolveAddress(api, id, flags.job)
  if (jobId !== undefined) return cancelJob(api, { applicationId, jobId }, flags)
  await api.cancel(id)
  showStatus(`Cancelling ${id}`)
  const application = await waitForEnd(api, id)
  showStatus('')
  if (flags.json) return printJson(application)
  if (application.state === 'KILLED') return tell(describeOutcome(application))
  return tell(`There was nothing to cancel: ${id} had already ended as ${application.finalStatus}.`)
}

export async function completeOperation(
  api: ApiClient,
  address: Required<JobAddress>,
  request: OperationRequest,
): Promise<OperationView> {
  const { applicationId, jobId } = address
  let operation: OperationView = await api.startOperation(applicationId, request, jobId)
  showStatus(`Waiting for the ${request.kind} of job ${jobId}`)
  for (const pause = pacer(api, 1000); operation.state === 'IN_PROGRESS'; ) {
    await pause()
    operation = await api.operation(applicationId, operation.id, jobId)
  }
  if (operation.state === 'FAILED') throw new InputError(`The ${request.kind} failed: ${operation.failure}`)
  if (request.kind === 'stop') await waitUntilGone(api, address)
  showStatus('')
  return operation
}

/** Waits for the operation to complete, and prints its savepoint's location if it has one. */
async function operate(id: string, request: OperationRequest, flags: JobReportFlags, done: string): Promise<void> {
  const api = connectFor(id, flags, 'act')
  const operation = await completeOperation(api, await resolveJob(api, id, flags.job), request)
  if (flags.json) return printJson(operation)
  await tell(done)
  if (operation.location) await printLines([operation.location])
}

export function savepoint(id: string, flags: JobReportFlags): Promise<void> {
  return operate(id, { kind: 'savepoint' }, flags, `Took a savepoint of ${id}.`)
}

export function stop(id: string, flags: JobReportFlags & { drain?: boolean }): Promise<void> {
  return operate(id, { kind: 'stop', drain: flags.drain ?? false }, flags, `Stopped ${id} with a savepoint.`)
}

export function rescale(id: string, flags: JobReportFlags & { parallelism: string }): Promise<void> {
  const parallelism = jobSettings.parallelism.type.parse(flags.parallelism, '-p')
  return operate(id, { kind: 'rescale', parallelism }, flags, `Rescaled ${id} to parallelism ${parallelism}.`)
}

export async function redrive(id: string, flags: ReportFlags): Promise<void> {
  const api = connectFor(id, flags, 'act')
  const result = await api.redrive((await resolveAddress(api, id, undefined)).applicationId)
  if (flags.json) return printJson(result)
  return tell(
    result.redriven === 0 ? `${id} has no dead letters.` : `Queued ${counted(result.redriven, 'dead letter')}.`,
  )
}
