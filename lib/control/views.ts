import type {
  ApplicationState,
  AttemptState,
  ContainerState,
  FinalStatus,
  JobState,
  OperationState,
} from '../lifecycle/states.js'
import type { Failure } from '../protocol/failure.js'
import type { TaskMetrics } from '../protocol/report.js'
import type { LogEntry } from '../protocol/services.js'

export interface JobSummary {
  /** 32 hex digits. */
  id: string
  name: string
  state: JobState
}

export interface ApplicationSummary {
  id: string
  name: string
  queue: string
  state: ApplicationState
  finalStatus: FinalStatus
  /** Why it waits, restarts or ended badly. Empty when there is nothing to say. */
  diagnostics: string
  submittedAtMs: number
  finishedAtMs?: number
  allocatedMemoryMb: number
  allocatedVcores: number
  runningContainers: number
  jobs: JobSummary[]
}

export interface AttemptView {
  id: string
  state: AttemptState
  startedAtMs: number
  finishedAtMs?: number
}

export interface ContainerView {
  id: string
  state: ContainerState
  slots: number
  memoryMb: number
  launchedAtMs: number
  /** Known once it has registered. */
  processId?: number
  deadlineMs?: number
  finishedAtMs?: number
  /** Why it ended. */
  diagnostics?: string
}

export interface FailureView extends Failure {
  timeMs: number
  epoch: number
  containerId?: string
}

export interface CheckpointView {
  id: number
  kind: 'checkpoint' | 'savepoint'
  triggeredAtMs: number
  completedAtMs: number
  stateBytes: number
  writtenBytes: number
}

export interface CheckpointsView {
  completed: number
  /** Cut short by a restart or by the end of the job. */
  failed: number
  inProgress?: { id: number; triggeredAtMs: number }
  /** The latest few, oldest first. */
  history: CheckpointView[]
  /** What `run -s` takes to go on from the last checkpoint of a job that failed or was cancelled. */
  retainedLocation?: string
  /** The savepoint or checkpoint that the job was started from. */
  restoredFrom?: string
}

export interface OperationView {
  /** 32 hex digits. */
  id: string
  jobId: string
  kind: 'savepoint' | 'stop' | 'rescale'
  state: OperationState
  requestedAtMs: number
  finishedAtMs?: number
  /** Stop only. */
  drain?: boolean
  /** Rescale only. */
  parallelism?: number
  /** Of a savepoint or stop, once the savepoint is whole: `s3://bucket/savepoints/name`. */
  location?: string
  /** Why it failed. */
  failure?: string
}

/** Sums over an operator's subtasks, for the whole life of the job. */
export interface OperatorTotals {
  nodeId: number
  name: string
  kind: 'source' | 'operator' | 'sink'
  recordsIn: number
  recordsOut: number
  lateRecords: number
  futureRecords: number
}

export interface JobView extends JobSummary {
  /** 0 until the first deployment. */
  epoch: number
  parallelism: number
  maxParallelism: number
  slots: number
  taskManagers: number
  restarts: number
  handovers: number
  /** From the last handover's barrier until every successor was running. */
  lastHandoverPauseMs?: number
  startedAtMs?: number
  finishedAtMs?: number
  /** The latest few, oldest first. */
  failures: FailureView[]
  /** Why it is FAILING or FAILED. */
  rootCause?: FailureView
  checkpoints: CheckpointsView
  /** The latest few, oldest first. */
  operations: OperationView[]
  vertices: { id: number; name: string; parallelism: number }[]
  /** As of each worker's last heartbeat. Empty once the containers have gone. */
  tasks: (TaskMetrics & { containerId: string })[]
  /** Live while the job runs, and final once it is over. */
  operators: OperatorTotals[]
}

export interface DeadLetterView {
  id: string
  /** The event's type, such as `report` or `tick`. */
  type: string
  recordedAtMs: number
}

export interface ApplicationView extends ApplicationSummary {
  attempts: AttemptView[]
  /** Those that are live, and the latest few that are not. */
  containers: ContainerView[]
  jobs: JobView[]
  /** The first 100. */
  deadLetters: DeadLetterView[]
}

export type { TimelineEntry } from '../lifecycle/model.js'

export interface LogLine extends LogEntry {
  containerId: string
}

/** A stretch of a sequence that may still grow. */
export interface Tail<Entry> {
  entries: Entry[]
  /** Pass it back to read on, now or later. Reading starts at 0. */
  cursor: number
  /** Whether to read on at once. */
  more: boolean
}

export interface Page<Item> {
  items: Item[]
  /** Absent on the last page. */
  next?: string
}

/** One committed transaction of a collect sink. */
export interface ResultBatch {
  sink: string
  /** As `encodeValues` wrote them. */
  bytes: Uint8Array
}
