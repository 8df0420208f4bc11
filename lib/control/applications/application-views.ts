import { attemptNumberOf } from '../../core/lifecycle/attempt.js'
import { jobsInLine, waitOf } from '../../core/lifecycle/capacity.js'
import { chargeOf, liveContainers, roleOf, specOf } from '../../core/lifecycle/container.js'
import { clusterWaitOf } from '../../core/lifecycle/dedicated-cluster.js'
import { isPlacedIn } from '../../core/lifecycle/job-status.js'
import type { Application, Attempt, Container } from '../../core/lifecycle/model.js'
import { takenSlots } from '../../core/lifecycle/pool.js'
import { finalStatusOf, isApplicationOver } from '../../core/lifecycle/states.js'
import type { ApplicationSummary, AttemptView, ContainerView, Wait } from '../../core/protocol/views.js'
import { plus } from '../../core/scheduler/resources.js'
import { diagnosticsOf, jobSummariesOf, lines } from '../jobs/job-views.js'

/** What stands in the way of the application itself, or how it ended. */
function troubleOf({ kind, state, ending, attempts, master, capacity }: Application): string | undefined {
  if (ending?.outcome === 'KILLED' && kind !== 'per-job') return ending.diagnostics ?? 'The application was killed.'
  if (ending) return ending.diagnostics
  if (master?.negotiation && capacity.refusal) return `Its master is waiting for a container. ${capacity.refusal}`
  const previous = attempts.at(-2)
  return state === 'ACCEPTED' && previous?.state === 'FAILED' ? `${previous.diagnostics} Trying again.` : undefined
}

/** `queueWait` is what the ledger says of the application now. */
export function summaryOf(application: Application, nowMs: number, queueWait: Wait | undefined): ApplicationSummary {
  const { id, name, kind, type, user, tags, queue, priority, state, submittedAtMs, finishedAtMs, capacity } =
    application
  const [next] = jobsInLine(application)
  const waiting = (next ? waitOf(application, next, queueWait) : queueWait) ?? clusterWaitOf(application, nowMs)
  const { dedicatedCluster: cluster } = application
  const live = liveContainers(application)
  const charged = live.map((container) => chargeOf(application, container, nowMs)).reduce(plus, application.charged)
  return {
    id,
    name,
    kind,
    type,
    user,
    tags,
    queue,
    priority,
    progress: isApplicationOver(state) ? 1 : (application.master?.progress ?? 0),
    state,
    finalStatus: finalStatusOf(state),
    diagnostics: lines(troubleOf(application), waiting?.message, ...application.jobs.map(diagnosticsOf)),
    waiting,
    registration: application.master?.negotiation?.registration,
    ...(cluster && {
      [cluster.platform]: {
        clusterId: cluster.clusterId,
        namespace: cluster.namespace,
        hasMaster: !!cluster.hasJobManager,
      },
    }),
    submittedAtMs,
    finishedAtMs,
    allocatedMemoryMb: capacity.granted.memoryMb,
    allocatedVcores: capacity.granted.vcores,
    runningContainers: live.length,
    memorySeconds: Math.round(charged.memoryMb),
    vcoreSeconds: Math.round(charged.vcores),
    jobs: jobSummariesOf(application),
  }
}

export const attemptViewOf = ({ containersLaunched, ...view }: Attempt): AttemptView => view

export function containerViewOf(application: Application, container: Container): ContainerView {
  const { id, state, launchedAtMs, processId, deadlineMs, finishedAtMs, exitStatus, diagnostics } = container
  const { slots, size } = specOf(application, container)
  return {
    id,
    role: roleOf(application, container),
    attempt: attemptNumberOf(id),
    state,
    slots,
    freeSlots: state === 'RUNNING' ? slots - takenSlots(application, id).length : 0,
    jobIds: application.jobs.filter((job) => isPlacedIn(job, id)).map((job) => job.id),
    ...size,
    launchedAtMs,
    processId,
    deadlineMs,
    finishedAtMs,
    exitStatus,
    diagnostics,
  }
}
