import type { OperationRequest } from '../../control/control-plane.js'
import type { OperationView } from '../../control/views.js'
import { InputError } from '../../protocol/failure.js'
import { jobSettings } from '../../settings/job-settings.js'
import { connectFor } from '../cloud/connection.js'
import { pacer, waitForEnd } from '../cloud/polling.js'
import { printJson, printLines, showStatus, tell } from '../output.js'
import { describeOutcome } from '../views/outcome.js'
import { count } from '../views/text.js'
import type { ReportFlags } from './inspect.js'

export async function cancel(id: string, flags: ReportFlags): Promise<void> {
  const api = connectFor(id, flags, 'act')
  await api.cancel(id)
  showStatus(`Cancelling ${id}`)
  const application = await waitForEnd(api, id)
  showStatus('')
  if (flags.json) return printJson(application)
  if (application.state === 'KILLED') return tell(describeOutcome(application))
  return tell(`There was nothing to cancel: ${id} had already ended as ${application.finalStatus}.`)
}

/** Waits for the operation to complete, and prints its savepoint's location if it has one. */
async function operate(id: string, request: OperationRequest, flags: ReportFlags, done: string): Promise<void> {
  const api = connectFor(id, flags, 'act')
  let operation: OperationView = await api.startOperation(id, request)
  showStatus(`Waiting for the ${request.kind} of ${id}`)
  for (const pause = pacer(1000); operation.state === 'IN_PROGRESS'; ) {
    await pause()
    operation = await api.operation(id, operation.id)
  }
  if (operation.state === 'FAILED') throw new InputError(`The ${request.kind} failed: ${operation.failure}`)
  if (request.kind === 'stop') await waitForEnd(api, id)
  showStatus('')
  if (flags.json) return printJson(operation)
  await tell(done)
  if (operation.location) await printLines([operation.location])
}

export function savepoint(id: string, flags: ReportFlags): Promise<void> {
  return operate(id, { kind: 'savepoint' }, flags, `Took a savepoint of ${id}.`)
}

export function stop(id: string, flags: ReportFlags & { drain?: boolean }): Promise<void> {
  return operate(id, { kind: 'stop', drain: flags.drain ?? false }, flags, `Stopped ${id} with a savepoint.`)
}

export function rescale(id: string, flags: ReportFlags & { parallelism: string }): Promise<void> {
  const parallelism = jobSettings.parallelism.type.parse(flags.parallelism, '-p')
  return operate(id, { kind: 'rescale', parallelism }, flags, `Rescaled ${id} to parallelism ${parallelism}.`)
}

export async function redrive(id: string, flags: ReportFlags): Promise<void> {
  const result = await connectFor(id, flags, 'act').redrive(id)
  if (flags.json) return printJson(result)
  return tell(result.redriven === 0 ? `${id} has no dead letters.` : `Queued ${count(result.redriven, 'dead letter')}.`)
}
