import type { ContainerReport } from '../protocol/report.js'
import { counted, megabytes } from '../scheduler/resources.js'
import { nextContainerId } from './attempt.js'
import type { Lease } from './messages.js'
import type { Application, Container, Job } from './model.js'
import { containerTransitions, move } from './states.js'
import type { Turn } from './turn.js'

/** Time to end the slot threads and flush the log. */
const STOP_TIMEOUT_MS = 30_000
const COMPLETE_CONTAINERS_KEPT = 16

export function liveContainers({ containers }: Application, job?: Job): Container[] {
  return containers.filter(({ state, jobId }) => state !== 'COMPLETE' && (!job || jobId === job.id))
}

export function launchContainer(turn: Turn, job: Job): void {
  const id = nextContainerId(turn.application)
  const { slots, size } = job.containerSpec
  turn.application.containers.push({
    id,
    jobId: job.id,
    state: 'LAUNCHING',
    launchedAtMs: turn.nowMs,
    directiveRevision: 0,
  })
  turn.emit({ type: 'launch', containerId: id })
  turn.note('container-launched', `Launched ${id} with ${megabytes(size.memoryMb)} and ${counted(slots, 'slot')}.`)
}

/** Takes in a container's first report. */
export function registerContainer(turn: Turn, container: Container, report: ContainerReport): void {
  container.processId = report.processId
  container.startedAtMs = report.startedAtMs
  container.deadlineMs = report.deadlineMs
  if (container.state === 'LAUNCHING') {
    move(containerTransitions, container, 'RUNNING')
    turn.note(
      'slots-registered',
      `${container.id} registered ${counted(report.slots, 'slot')} (process ${report.processId}).`,
    )
  } else {
    // It was told to stop while it started, perhaps before it had an inbox.
    turn.emit({ type: 'direct', containerId: container.id })
  }
}

/** One that has not claimed its lease never will. One that has gets a directive to stop. */
export function stopContainer(turn: Turn, container: Container): void {
  if (container.state === 'STOPPING') return
  if (container.state === 'LAUNCHING') turn.emit({ type: 'expire', containerId: container.id })
  move(containerTransitions, container, 'STOPPING')
  container.stopByMs = turn.nowMs + STOP_TIMEOUT_MS
}

/** `cause` is a sentence without its subject, for a container that did not end as it was told to. */
export function completeContainer(turn: Turn, container: Container, cause?: string): void {
  const { application } = turn
  move(containerTransitions, container, 'COMPLETE')
  container.finishedAtMs = turn.nowMs
  container.diagnostics = cause && `It ${cause}`
  turn.emit({ type: 'release', containerId: container.id })
  if (cause) turn.note('container-lost', `${container.id} ${cause}`)
  else turn.note('container-released', `Released ${container.id}.`)
  const forgotten = application.containers
    .filter(({ state }) => state === 'COMPLETE')
    .slice(0, -COMPLETE_CONTAINERS_KEPT)
  application.containers = application.containers.filter((each) => !forgotten.includes(each))
}

/** Acts on what a tick has read. An expiry is only proposed here: the worker may still renew first. */
export function checkLease(turn: Turn, job: Job, container: Container, lease: Lease | undefined): void {
  const { id: containerId, launchedAtMs, stopByMs } = container
  if (stopByMs !== undefined && turn.due(stopByMs)) {
    completeContainer(turn, container, `did not stop within ${STOP_TIMEOUT_MS / 1000} s, and was fenced.`)
    return
  }
  const heldUntilMs = lease?.heldUntilMs
  if (turn.due(heldUntilMs ?? launchedAtMs + job.containerSpec.registrationTimeoutMs)) {
    turn.emit({ type: 'expire', containerId, heldUntilMs })
  } else if (lease?.report && lease.report.directiveRevision < container.directiveRevision) {
    turn.emit({ type: 'direct', containerId })
  }
}

export function describeExpiry({ containerSpec }: Job, container: Container): string {
  return container.sequence === undefined
    ? `did not register within ${containerSpec.registrationTimeoutMs / 1000} s.`
    : `sent no heartbeat for ${containerSpec.heartbeatTimeoutMs / 1000} s, and was fenced.`
}
