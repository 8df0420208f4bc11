import { buildJobGraph } from '../../core/graph/job-graph.js'
import { attemptNumberOf } from '../../core/lifecycle/attempt.js'
import { jobsInLine, waitOf } from '../../core/lifecycle/capacity.js'
import { chargeOf, liveContainers, specOf } from '../../core/lifecycle/container.js'
import { clusterWaitOf } from '../../core/lifecycle/dedicated-cluster.js'
import { summarise } from '../../core/lifecycle/failover.js'
import { outlineOf } from '../../core/lifecycle/job-list.js'
import { isPlacedIn } from '../../core/lifecycle/job-status.js'
import type { Lease } from '../../core/lifecycle/messages.js'
import type { Application, Attempt, Container, Job, Operation } from '../../core/lifecycle/model.js'
import { takenSlots, unplacedShape } from '../../core/lifecycle/pool.js'
import { finalStatusOf, isApplicationOver } from '../../core/lifecycle/states.js'
import { currentTotals, heartbeatsOf } from '../../core/lifecycle/totals.js'
import type {
  ApplicationSummary,
  AttemptView,
  CheckpointsView,
  ContainerView,
  JobSummary,
  JobView,
  OperationView,
  Wait,
} from '../../core/protocol/views.js'
import { plus } from '../../core/scheduler/resources.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import { locationOf } from '../checkpoints/manifest.js'
import type { DefinedJob } from '../jobs/definitions.js'

const hasFailed = ({ state }: Job): boolean => state === 'FAILING' || state === 'FAILED'

function diagnosticsOf(job: Job): string | undefined {
  const failure = job.failures.at(-1)
  if (failure && hasFailed(job)) return `Job "${job.name}" failed. ${summarise(failure)} ${job.verdict}`
  if (job.state === 'CANCELLING' || job.state === 'CANCELED') return `Job "${job.name}" was cancelled.`
  if (job.state === 'FINISHED') return undefined
  if (job.failedLaunches) return `${job.failedLaunches.cause} Trying again.`
  return failure && job.state === 'RESTARTING' ? `Job "${job.name}" is restarting. ${summarise(failure)}` : undefined
}

const lines = (...texts: (string | undefined)[]): string => texts.filter(Boolean).join('\n')

export function jobSummariesOf({ id: applicationId, jobs, endedJobs }: Application): JobSummary[] {
  return [...endedJobs, ...jobs.map(outlineOf)]
    .sort((a, b) => a.submittedAtMs - b.submittedAtMs)
    .map((job) => ({ ...job, applicationId }))
}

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
  const { kubernetes: cluster } = application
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
    kubernetes: cluster && {
      clusterId: cluster.clusterId,
      namespace: cluster.namespace,
      hasMaster: !!cluster.hasMaster,
    },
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

function roleOf({ kind }: Application, { isMaster, allocation }: Container): ContainerView['role'] {
  if (isMaster) return kind === 'driver' ? 'driver' : 'command'
  return allocation ? 'executor' : 'taskmanager'
}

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

export function operationViewOf(bucketName: string, job: Job, operation: Operation): OperationView {
  const { id, kind, state, requestedAtMs, finishedAtMs, failure, savepointPrefix } = operation
  return {
    id,
    jobId: job.id,
    kind,
    state,
    requestedAtMs,
    finishedAtMs,
    drain: operation.kind === 'stop' ? operation.drain : undefined,
    parallelism: operation.kind === 'rescale' ? operation.shape.parallelism : undefined,
    location: savepointPrefix && state !== 'IN_PROGRESS' ? locationOf(bucketName, savepointPrefix) : undefined,
    failure,
  }
}

function checkpointsViewOf(bucketName: string, job: Job): CheckpointsView {
  const { checkpoints, restorePoint, restoredFrom } = job
  const pending = job.execution?.pending
  const isRetained = restorePoint?.foreign === false && (job.state === 'FAILED' || job.state === 'CANCELED')
  return {
    completed: checkpoints.completed,
    failed: checkpoints.failed,
    inProgress: pending && { id: pending.request.id, triggeredAtMs: pending.triggeredAtMs },
    history: checkpoints.history,
    retainedLocation: isRetained ? locationOf(bucketName, restorePoint.prefix) : undefined,
    restoredFrom,
  }
}

interface JobFacts {
  application: Application
  job: Job
  definition: DefinedJob
  leases: Lease[]
  /** What the ledger says of the application now. */
  wait: Wait | undefined
  nowMs: number
}

export function jobViewOf(bucketName: string, facts: JobFacts): JobView {
  const { application, job, definition, leases, wait, nowMs } = facts
  const { program, graph } = definition
  const waiting = waitOf(application, job, wait) ?? (unplacedShape(job) && clusterWaitOf(application, nowMs))
  const { parallelism, slots, taskManagers } = job.shape
  const { vertices } = buildJobGraph(graph, parallelism, graph.chaining && parseJobSettings(program.settings).chaining)
  const totals = currentTotals(job, leases)
  const none = { recordsIn: 0, recordsOut: 0, lateRecords: 0, futureRecords: 0 }
  return {
    ...outlineOf(job),
    applicationId: application.id,
    diagnostics: lines(waiting?.message, diagnosticsOf(job)),
    waiting,
    epoch: job.epoch,
    parallelism,
    maxParallelism: job.maxParallelism,
    slots,
    taskManagers,
    restarts: job.restarts,
    handovers: job.handovers,
    lastHandoverPauseMs: job.lastHandoverPauseMs,
    failures: job.failures,
    rootCause: hasFailed(job) ? job.failures.at(-1) : undefined,
    checkpoints: checkpointsViewOf(bucketName, job),
    operations: job.operations.map((operation) => operationViewOf(bucketName, job, operation)),
    vertices: vertices.map((vertex) => ({ id: vertex.id, name: vertex.name, parallelism: vertex.parallelism })),
    tasks: heartbeatsOf(job, leases)
      .flatMap(({ tasks, containerId }) => {
        const heldUntilMs = leases.find((lease) => lease.containerId === containerId)?.heldUntilMs
        const sampledAtMs = heldUntilMs && heldUntilMs - (application.workers?.spec.heartbeatTimeoutMs ?? 0)
        return tasks.map((task) => ({ ...task, containerId, sampledAtMs }))
      })
      .sort((a, b) => a.vertexId - b.vertexId || a.subtask - b.subtask),
    operators: graph.nodes.map(({ id, name, kind }) => ({
      nodeId: id,
      name,
      kind,
      ...none,
      ...totals.find(({ nodeId }) => nodeId === id),
    })),
  }
}
