import { counted } from '../figures.js'
import type { ContainerReport } from '../protocol/report.js'
import { megabytes, plus, type Resources, times } from '../scheduler/resources.js'
import { attemptNumberOf, currentAttempt, nextContainerId } from './attempt.js'
import type { Lease } from './messages.js'
import type { Allocation, Application, Container, ContainerSpec } from './model.js'
import { containerTransitions, move } from './states.js'
import type { Turn } from './turn.js'

/** Time to end the slot threads and flush the log. */
const STOP_TIMEOUT_MS = 30_000
const COMPLETE_CONTAINERS_KEPT = 16

/** YARN's ABORTED, PREEMPTED, KILLED_EXCEEDED_PMEM and KILLED_BY_APPMASTER. */
export const EXIT_STATUS = { lost: -100, deadline: -102, memory: -104, stopped: -105 } as const

export const liveContainers = ({ containers }: Application): Container[] =>
  containers.filter(({ state }) => state !== 'COMPLETE')

/** A complete container is fenced: nothing that it says, or that is said of it, counts. */
export const liveContainer = ({ containers }: Application, containerId: string): Container | undefined =>
  containers.find(({ id, state }) => id === containerId && state !== 'COMPLETE')

export const taskManagersOf = (application: Application): Container[] =>
  liveContainers(application).filter(({ isMaster, allocation }) => !isMaster && !allocation)

/** Those that a master asked for and started. */
export const allocatedContainers = (application: Application): Container[] =>
  liveContainers(application).filter(({ allocation }) => allocation)

/** `executor` is any that a master asked for over Hadoop RPC. */
export type ContainerRole = 'taskmanager' | 'driver' | 'command' | 'executor'

export function roleOf({ kind }: Application, { isMaster, allocation }: Container): ContainerRole {
  if (isMaster) return kind === 'driver' ? 'driver' : 'command'
  return allocation ? 'executor' : 'taskmanager'
}

export function specOf({ master, workers }: Application, { id, isMaster, allocation }: Container): ContainerSpec {
  if (master && allocation) return { ...master.spec, size: allocation.size, memoryMb: allocation.size.memoryMb }
  const spec = (isMaster ? master : workers)?.spec
  if (!spec) throw new Error(`The application of ${id} has no such containers.`)
  return spec
}

/** Its size, times the seconds that it has lived. */
export const chargeOf = (application: Application, container: Container, nowMs: number): Resources =>
  times(specOf(application, container).size, Math.max(0, nowMs - container.launchedAtMs) / 1000)

function launch(
  turn: Turn,
  { size }: Pick<ContainerSpec, 'size'>,
  purpose: string,
  role: Pick<Container, 'isMaster' | 'allocation'> = {},
  id: string = nextContainerId(turn.application),
): string {
  turn.application.containers.push({ id, ...role, state: 'LAUNCHING', launchedAtMs: turn.nowMs, directiveRevision: 0 })
  turn.emit({ type: 'launch', containerId: id })
  turn.note('container-launched', `Launched ${id} with ${megabytes(size.memoryMb)} ${purpose}.`)
  return id
}

export const launchTaskManager = (turn: Turn, spec: ContainerSpec): string =>
  launch(turn, spec, `and ${counted(spec.slots, 'slot')}`)

export const launchMaster = (turn: Turn, spec: ContainerSpec): string =>
  launch(turn, spec, `for the ${turn.application.kind}`, { isMaster: true })

export const launchAllocated = (turn: Turn, id: string, allocation: Allocation): string =>
  launch(turn, allocation, "for its master's command", { allocation }, id)

/** Takes in a container's first report. */
export function registerContainer(turn: Turn, container: Container, report: ContainerReport): void {
  container.processId = report.processId
  container.startedAtMs = report.startedAtMs
  container.deadlineMs = report.deadlineMs
  if (container.state === 'LAUNCHING') {
    move(containerTransitions, container, 'RUNNING')
    const { id, isMaster } = container
    const process = `(process ${report.processId})`
    if (isMaster) turn.note('master-started', `The ${turn.application.kind} has started in ${id} ${process}.`)
    else if (container.allocation) turn.note('container-started', `${id} has started ${process}.`)
    else turn.note('slots-registered', `${id} registered ${counted(report.slots, 'slot')} ${process}.`)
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

/** A master hears of an earlier attempt's containers only if they were kept for it. */
function tellMaster(application: Application, { id, allocation, diagnostics }: Container, exitStatus: number): void {
  const { master } = application
  if (!allocation || !master?.negotiation) return
  if (!master.keepContainers && attemptNumberOf(id) < currentAttempt(application).number) return
  master.negotiation.completions.push({ id, exitStatus, diagnostics })
}

/** `cause` is a sentence without its subject, for a container that did not end as it was told to. */
export function completeContainer(turn: Turn, container: Container, exitStatus: number, cause?: string): void {
  const { application } = turn
  move(containerTransitions, container, 'COMPLETE')
  container.finishedAtMs = turn.nowMs
  container.exitStatus = exitStatus
  container.tenants = undefined
  application.charged = plus(application.charged, chargeOf(application, container, turn.nowMs))
  container.diagnostics = cause && `It ${cause}`
  tellMaster(application, container, exitStatus)
  turn.emit({ type: 'release', containerId: container.id })
  if (cause) turn.note('container-lost', `${container.id} ${cause}`)
  else turn.note('container-released', `Released ${container.id}.`)
  const forgotten = application.containers
    .filter(({ state }) => state === 'COMPLETE')
    .slice(0, -COMPLETE_CONTAINERS_KEPT)
  application.containers = application.containers.filter((each) => !forgotten.includes(each))
}

/** A container that its platform holds up keeps its place, since another would only meet the same obstacle. */
function registerByMs(application: Application, container: Container): number {
  const { obstacle, clearedAtMs = 0 } = application.dedicatedCluster ?? {}
  if (obstacle) return Number.POSITIVE_INFINITY
  return Math.max(container.launchedAtMs, clearedAtMs) + specOf(application, container).registrationTimeoutMs
}

/** Acts on what a tick has read. An expiry is only proposed here: the worker may still renew first. */
export function checkLease(turn: Turn, container: Container, lease: Lease | undefined): void {
  const { id: containerId, stopByMs } = container
  if (stopByMs !== undefined && turn.due(stopByMs)) {
    completeContainer(
      turn,
      container,
      EXIT_STATUS.lost,
      `did not stop within ${STOP_TIMEOUT_MS / 1000} s, and was fenced.`,
    )
    return
  }
  const heldUntilMs = lease?.heldUntilMs
  if (turn.due(heldUntilMs ?? registerByMs(turn.application, container))) {
    turn.emit({ type: 'expire', containerId, heldUntilMs })
  } else if (lease?.report && lease.report.directiveRevision < container.directiveRevision) {
    turn.emit({ type: 'direct', containerId })
  }
}

export function describeExpiry(application: Application, container: Container): string {
  const { registrationTimeoutMs, heartbeatTimeoutMs } = specOf(application, container)
  return container.sequence === undefined
    ? `did not register within ${registrationTimeoutMs / 1000} s.`
    : `sent no heartbeat for ${heartbeatTimeoutMs / 1000} s, and was fenced.`
}
