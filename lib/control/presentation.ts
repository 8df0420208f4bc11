import { buildJobGraph } from '../graph/job-graph.js'
import { jobOf } from '../lifecycle/application.js'
import { liveContainers } from '../lifecycle/container.js'
import { summarise } from '../lifecycle/failover.js'
import type { Lease } from '../lifecycle/messages.js'
import type { Application, Container, Job, Operation } from '../lifecycle/model.js'
import { finalStatusOf } from '../lifecycle/states.js'
import { currentTotals, heartbeatsOf } from '../lifecycle/totals.js'
import { parseJobSettings } from '../settings/job-settings.js'
import type { JobDefinition } from './application-store.js'
import { locationOf } from './manifest.js'
import type { ApplicationSummary, CheckpointsView, ContainerView, JobView, OperationView } from './views.js'

const hasFailed = ({ state }: Job): boolean => state === 'FAILING' || state === 'FAILED'

function diagnosticsOf(job: Job): string | undefined {
  const failure = job.failures.at(-1)
  if (failure && hasFailed(job)) return `Job "${job.name}" failed. ${summarise(failure)} ${job.verdict}`
  if (job.state === 'CANCELLING' || job.state === 'CANCELED') return `Job "${job.name}" was cancelled.`
  if (job.state === 'FINISHED') return undefined
  if (job.failedLaunches) return `${job.failedLaunches.cause} Trying again.`
  return failure && job.state === 'RESTARTING' ? `Job "${job.name}" is restarting. ${summarise(failure)}` : undefined
}

export function summaryOf(application: Application): ApplicationSummary {
  const { id, name, queue, state, submittedAtMs, finishedAtMs, capacity, jobs } = application
  return {
    id,
    name,
    queue,
    state,
    finalStatus: finalStatusOf(state),
    diagnostics: [capacity.waiting, ...jobs.map(diagnosticsOf)].filter(Boolean).join('\n'),
    submittedAtMs,
    finishedAtMs,
    allocatedMemoryMb: capacity.granted.memoryMb,
    allocatedVcores: capacity.granted.vcores,
    runningContainers: liveContainers(application).length,
    jobs: jobs.map((job) => ({ id: job.id, name: job.name, state: job.state })),
  }
}

export function containerViewOf(application: Application, container: Container): ContainerView {
  const { id, state, launchedAtMs, processId, deadlineMs, finishedAtMs, diagnostics } = container
  const { slots, size } = jobOf(application, container.jobId).containerSpec
  return { id, state, slots, memoryMb: size.memoryMb, launchedAtMs, processId, deadlineMs, finishedAtMs, diagnostics }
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

export function jobViewOf(bucketName: string, job: Job, { program, graph }: JobDefinition, leases: Lease[]): JobView {
  const { parallelism, slots, taskManagers } = job.shape
  const { vertices } = buildJobGraph(graph, parallelism, graph.chaining && parseJobSettings(program.settings).chaining)
  const totals = currentTotals(job, leases)
  const none = { recordsIn: 0, recordsOut: 0, lateRecords: 0, futureRecords: 0 }
  return {
    id: job.id,
    name: job.name,
    state: job.state,
    epoch: job.epoch,
    parallelism,
    maxParallelism: job.maxParallelism,
    slots,
    taskManagers,
    restarts: job.restarts,
    handovers: job.handovers,
    lastHandoverPauseMs: job.lastHandoverPauseMs,
    startedAtMs: job.startedAtMs,
    finishedAtMs: job.finishedAtMs,
    failures: job.failures,
    rootCause: hasFailed(job) ? job.failures.at(-1) : undefined,
    checkpoints: checkpointsViewOf(bucketName, job),
    operations: job.operations.map((operation) => operationViewOf(bucketName, job, operation)),
    vertices: vertices.map((vertex) => ({ id: vertex.id, name: vertex.name, parallelism: vertex.parallelism })),
    tasks: heartbeatsOf(job, leases)
      .flatMap(({ tasks, containerId }) => tasks.map((task) => ({ ...task, containerId })))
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
