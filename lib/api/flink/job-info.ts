import type { JobVertex } from '../../core/graph/job-graph.js'
import type { Plan } from '../../core/graph/plan.js'
import type { JobState } from '../../core/lifecycle/states.js'
import type { TaskMetrics } from '../../core/protocol/report.js'
import type { JobSummary, JobView } from '../../core/protocol/views.js'

const TASK_STATES = [
  'CREATED',
  'SCHEDULED',
  'DEPLOYING',
  'INITIALIZING',
  'RUNNING',
  'FINISHED',
  'CANCELING',
  'CANCELED',
  'FAILED',
  'RECONCILING',
]

const TASK_STATE_IN: Record<JobState, string> = {
  CREATED: 'SCHEDULED',
  RUNNING: 'RUNNING',
  RESTARTING: 'SCHEDULED',
  FAILING: 'CANCELING',
  FAILED: 'FAILED',
  CANCELLING: 'CANCELING',
  CANCELED: 'CANCELED',
  FINISHED: 'FINISHED',
}

export const vertexIdOf = (index: number): string => (index + 1).toString(16).padStart(32, '0')

const countsOf = (states: string[]): Record<string, number> =>
  Object.fromEntries(TASK_STATES.map((state) => [state, states.filter((each) => each === state).length]))

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)

function timesOf({ finishedAtMs }: JobSummary, startMs: number | undefined): object {
  const duration = startMs === undefined ? -1 : (finishedAtMs ?? Date.now()) - startMs
  return { 'start-time': startMs ?? -1, 'end-time': finishedAtMs ?? -1, duration }
}

export function jobOverview(job: JobSummary): object {
  const tasks = TASK_STATES.map((state) => [state.toLowerCase(), state === TASK_STATE_IN[job.state] ? job.subtasks : 0])
  return {
    jid: job.id,
    name: job.name,
    state: job.state,
    ...timesOf(job, job.submittedAtMs),
    'last-modification': job.finishedAtMs ?? job.startedAtMs ?? job.submittedAtMs,
    tasks: { total: job.subtasks, ...Object.fromEntries(tasks) },
    'pending-operators': 0,
  }
}

export function planInfo(job: JobSummary, { jobGraph, runtimeMode }: Plan): object {
  const nodes = jobGraph.vertices.map(({ id, name, parallelism }) => {
    const inputs = jobGraph.edges
      .filter(({ to }) => to === id)
      .map(({ from, partitioning }, num) => ({
        num,
        id: vertexIdOf(from),
        ship_strategy: partitioning.toUpperCase(),
        exchange: 'pipelined_bounded',
      }))
    return {
      id: vertexIdOf(id),
      parallelism,
      operator: '',
      operator_strategy: '',
      description: escapeHtml(name),
      ...(inputs.length > 0 && { inputs }),
      optimizer_properties: {},
    }
  })
  return { jid: job.id, name: job.name, type: runtimeMode, nodes }
}

/** Records into the head of the chain and out of its tail. Bytes are not counted. */
function metricsOf(
  { nodeIds }: JobVertex,
  operators: { nodeId: number; recordsIn: number; recordsOut: number }[],
  tasks: TaskMetrics[],
): object {
  const [head, tail] = [nodeIds[0], nodeIds.at(-1)].map((id) => operators.find(({ nodeId }) => nodeId === id))
  return {
    'read-bytes': 0,
    'read-bytes-complete': false,
    'write-bytes': 0,
    'write-bytes-complete': false,
    'read-records': head?.recordsIn ?? 0,
    'read-records-complete': head !== undefined,
    'write-records': tail?.recordsOut ?? 0,
    'write-records-complete': tail !== undefined,
    'accumulated-backpressured-time': Math.round(tasks.reduce((sum, task) => sum + task.backpressuredMs, 0)),
    'accumulated-busy-time': Math.round(tasks.reduce((sum, task) => sum + task.busyMs, 0)),
  }
}

function subtasksOf(job: JobView, vertex: JobVertex): { status: string; task?: JobView['tasks'][number] }[] {
  const tasks = new Map(job.tasks.filter(({ vertexId }) => vertexId === vertex.id).map((task) => [task.subtask, task]))
  return Array.from({ length: vertex.parallelism }, (_, index) => {
    const task = tasks.get(index)
    return { task, status: (job.state === 'RUNNING' && task?.state) || TASK_STATE_IN[job.state] }
  })
}

function statusOf(job: JobView, vertex: JobVertex): string {
  const states = subtasksOf(job, vertex).map(({ status }) => status)
  return states.find((state) => state !== 'FINISHED') ?? 'FINISHED'
}

export function jobDetails(job: JobView, plan: Plan): object {
  const { maxParallelism, submittedAtMs, startedAtMs = 0, finishedAtMs } = job
  const vertices = plan.jobGraph.vertices.map((vertex) => ({
    id: vertexIdOf(vertex.id),
    name: vertex.name,
    maxParallelism,
    parallelism: vertex.parallelism,
    status: statusOf(job, vertex),
    ...timesOf(job, job.startedAtMs),
    tasks: countsOf(subtasksOf(job, vertex).map(({ status }) => status)),
    metrics: metricsOf(
      vertex,
      job.operators,
      job.tasks.filter(({ vertexId }) => vertexId === vertex.id),
    ),
  }))
  const unreached = [
    'FAILING',
    'FAILED',
    'CANCELLING',
    'CANCELED',
    'FINISHED',
    'RESTARTING',
    'SUSPENDED',
    'RECONCILING',
  ]
  return {
    jid: job.id,
    name: job.name,
    isStoppable: false,
    state: job.state,
    'job-type': plan.runtimeMode,
    ...timesOf(job, submittedAtMs),
    maxParallelism,
    now: Date.now(),
    timestamps: {
      ...Object.fromEntries(unreached.map((state) => [state, state === job.state ? (finishedAtMs ?? 0) : 0])),
      INITIALIZING: submittedAtMs,
      CREATED: submittedAtMs,
      RUNNING: startedAtMs,
    },
    vertices,
    'status-counts': countsOf(vertices.map(({ status }) => status)),
    plan: planInfo(job, plan),
  }
}

export function vertexDetails(job: JobView, vertex: JobVertex): object {
  const subtasks = subtasksOf(job, vertex).map(({ status, task }, subtask) => ({
    subtask,
    status,
    attempt: job.restarts,
    ...timesOf(job, job.startedAtMs),
    'taskmanager-id': task?.containerId ?? '(unassigned)',
    metrics: metricsOf(vertex, task?.operators ?? [], task ? [task] : []),
  }))
  const { name, parallelism } = vertex
  return { id: vertexIdOf(vertex.id), name, parallelism, maxParallelism: job.maxParallelism, now: Date.now(), subtasks }
}
