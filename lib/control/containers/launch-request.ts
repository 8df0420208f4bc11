import { attemptNumberOf } from '../../core/lifecycle/attempt.js'
import { specOf } from '../../core/lifecycle/container.js'
import type { Application, Container } from '../../core/lifecycle/model.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import type { Definitions } from '../jobs/definitions.js'

/** What a container is started with, whether it is an invocation or a pod. */
export async function launchRequestOf(
  definitions: Definitions,
  application: Application,
  container: Container,
): Promise<LaunchRequest> {
  const { id: applicationId, master } = application
  const { id: containerId, isMaster, allocation } = container
  const { slots, memoryMb, heartbeatIntervalMs, heartbeatTimeoutMs } = specOf(application, container)
  const request = { applicationId, containerId, slots, memoryMb, heartbeatIntervalMs, heartbeatTimeoutMs }
  if (!master || !(isMaster || allocation)) return { version: 1, ...request }
  const process = await definitions.process(applicationId, allocation ? containerId : master.definitionId)
  return { version: 1, ...request, master: { ...process, attempt: attemptNumberOf(containerId) } }
}
