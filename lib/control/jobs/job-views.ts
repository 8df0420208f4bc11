import { statesOf } from '../../core/diagnosis/state-summary.js'
import { buildJobGraph } from '../../core/graph/job-graph.js'
import { waitOf } from '../../core/lifecycle/capacity.js'
import { standingDamage } from '../../core/lifecycle/checkpoint-damage.js'
import { clusterWaitOf } from '../../core/lifecycle/dedicated-cluster.js'
import { summarise } from '../../core/lifecycle/failover.js'
import { outlineOf } from '../../core/lifecycle/job-list.js'
import { isActive } from '../../core/lifecycle/job-status.js'
import type { Lease } from '../../core/lifecycle/messages.js'
import type { Application, Job, Operation } from '../../core/lifecycle/model.js'
import { outageOf } from '../../core/lifecycle/outage.js'
import { unplacedShape } from '../../core/lifecycle/pool.js'
import { currentTotals, heartbeatsOf } from '../../core/lifecycle/totals.js'
import type { CheckpointsView, JobSummary, JobView, OperationView, Wait } from '../../core/protocol/views.js'
import { parseJobSettings } from '../../core/settings/job-settings.js'
import { locationOf } from '../checkpoints/manifest.js'
import type { DefinedJob } from './definitions.js'

const hasFailed = ({ state }: Job): boolean => state === 'FAILING' || state === 'FAILED'

export function diagnosticsOf(job: Job): string | undefined {
  const failure = job.failures.at(-1)
  if (failure && hasFailed(job)) return `Job "${job.name}" failed. ${summarise(failure)} ${job.verdict}`
  if (job.state === 'CANCELLING' || job.state === 'CANCELED') return `Job "${job.name}" was cancelled.`
  if (job.state === 'FINISHED') return undefined
  if (job.failedLaunches) return `${job.failedLaunches.cause} Trying again.`
  return failure && job.state === 'RESTARTING' ? `Job "${job.name}" is restarting. ${summarise(failure)}` : undefined
}

export const lines = (...texts: (string | undefined)[]): string => texts.filter(Boolean).join('\n')

export function jobSummariesOf({ id: applicationId, jobs, endedJobs }: Application): JobSummary[] {
  return [...endedJobs, ...jobs.map(outlineOf)]
    .sort((a, b) => a.submittedAtMs - b.submittedAtMs)
    .map((job) => ({ ...job, applicationId }))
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
  const isWhole = !standingDamage(job) && job.failures.at(-1)?.kind !== 'damaged-checkpoint'
  const { damage } = checkpoints
  return {
    completed: checkpoints.completed,
    failed: checkpoints.failed,
    inProgress: pending && { id: pending.request.id, triggeredAtMs: pending.triggeredAtMs },
    history: checkpoints.history,
    retainedLocation: isRetained && isWhole ? locationOf(bucketName, restorePoint.prefix) : undefined,
    damage: damage && {
      checkpointId: damage.checkpointId,
      missingKey: damage.missing[0],
      noticedAtMs: damage.noticedAtMs,
      replacedBy: damage.replacedBy,
      fallbackLocation: damage.fallbackPrefix && locationOf(bucketName, damage.fallbackPrefix),
    },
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
  const outage = isActive(job) ? outageOf(job) : undefined
  const totals = currentTotals(job, leases)
  const heartbeats = heartbeatsOf(job, leases)
  const states = statesOf(
    heartbeats.flatMap(({ tasks }) => tasks),
    vertices,
  )
  const rooms = heartbeats.flatMap(({ containerId, room }) => (room ? { containerId, ...room } : []))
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
    outage: outage && { sinceMs: outage.sinceMs, tries: outage.tries, nextTryAtMs: job.restartAtMs },
    rootCause: hasFailed(job) ? job.failures.at(-1) : undefined,
    checkpoints: checkpointsViewOf(bucketName, job),
    operations: job.operations.map((operation) => operationViewOf(bucketName, job, operation)),
    vertices: vertices.map((vertex) => ({ id: vertex.id, name: vertex.name, parallelism: vertex.parallelism })),
    tasks: heartbeats
      .flatMap(({ tasks, containerId }) => {
        const heldUntilMs = leases.find((lease) => lease.containerId === containerId)?.heldUntilMs
        const sampledAtMs = heldUntilMs && heldUntilMs - (application.workers?.spec.heartbeatTimeoutMs ?? 0)
        return tasks.map((task) => ({ ...task, containerId, sampledAtMs }))
      })
      .sort((a, b) => a.vertexId - b.vertexId || a.subtask - b.subtask),
    rooms: rooms.length > 0 ? rooms : undefined,
    operators: graph.nodes.map(({ id, name, kind }) => ({
      nodeId: id,
      name,
      kind,
      ...none,
      ...totals.find(({ nodeId }) => nodeId === id),
      ...(states.has(id) && { state: states.get(id) }),
    })),
  }
}
