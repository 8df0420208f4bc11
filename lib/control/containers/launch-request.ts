import { attemptNumberOf } from '../../core/lifecycle/attempt.js'
import { roleOf, specOf } from '../../core/lifecycle/container.js'
import type { Application, Container } from '../../core/lifecycle/model.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import type { Definitions } from '../jobs/definitions.js'

const numberOf = (containerId: string): number => Number(containerId.split('_')[4])

/** Such as `taskmanager-1-2`: its attempt, and its number there, which counts from 1 whether or not there is a master. */
export function launchNameOf(application: Application, container: Container): string {
  const { id } = container
  const attempt = attemptNumberOf(id)
  const master = application.attempts.find(({ number }) => number === attempt)?.masterContainerId
  const number = numberOf(id) - (master && numberOf(master) < numberOf(id) ? 1 : 0)
  return `${roleOf(application, container)}-${attempt}-${number}`
}

/** What a container is started with, on any platform. */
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
