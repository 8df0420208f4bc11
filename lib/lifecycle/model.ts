import type { CheckpointPart, CheckpointRequest, RestorePoint } from '../protocol/checkpoint.js'
import type { Failure } from '../protocol/failure.js'
import type { DeploymentReport } from '../protocol/report.js'
import type { Resources } from '../scheduler/resources.js'
import type { RestartHistory, RestartStrategy } from './restart-strategy.js'
import type { ApplicationState, AttemptState, ContainerState, JobState, OperationState } from './states.js'

// These types are a stored format: add optional fields freely, and change nothing else without a new version.

/** Sessions and per-job applications have no master. */
export type ApplicationKind = 'per-job' | 'session' | 'driver' | 'command'

export interface Application {
  id: string
  name: string
  queue: string
  state: ApplicationState
  submittedAtMs: number
  finishedAtMs?: number
  attempts: Attempt[]
  /** Those that are live, and the latest few that are complete. */
  containers: Container[]
  jobs: Job[]
  capacity: Capacity
  timelineLength: number
  /** When the next tick is expected. */
  wakeAtMs?: number
}

export interface Attempt {
  id: string
  state: AttemptState
  startedAtMs: number
  finishedAtMs?: number
  containersLaunched: number
}

/** The application's side of its account in the scheduler's ledger. */
export interface Capacity {
  revision: number
  wanted: Resources
  granted: Resources
  /** Why `granted` is less than `wanted`. */
  waiting?: string
}

export interface ContainerSpec {
  slots: number
  /** What the job asked for, which sets its heap limits. */
  memoryMb: number
  /** What the queue is charged. */
  size: Resources
  heartbeatIntervalMs: number
  heartbeatTimeoutMs: number
  registrationTimeoutMs: number
}

export interface Container {
  id: string
  /** The job that it was launched for, whose `containerSpec` describes it. */
  jobId: string
  state: ContainerState
  launchedAtMs: number
  /** Of the latest report that was taken in. */
  sequence?: number
  directiveRevision: number
  processId?: number
  startedAtMs?: number
  deadlineMs?: number
  /** It has been told to run tasks, so its end is not a failed launch. */
  used?: true
  /** When its lease is revoked, if it has not stopped by itself. */
  stopByMs?: number
  finishedAtMs?: number
  diagnostics?: string
}

/** The size of a job's plan. */
export interface Shape {
  parallelism: number
  slots: number
  taskManagers: number
  rescaled?: true
}

export interface Member {
  containerId: string
  state: DeploymentReport['state']
  /** Its share of the pending checkpoint. */
  part?: CheckpointPart
  /** It has committed the closing checkpoint. */
  committed?: true
}

export interface PendingCheckpoint {
  request: CheckpointRequest
  triggeredAtMs: number
  sourceRecords: number
}

export interface Totals {
  nodeId: number
  recordsIn: number
  recordsOut: number
  lateRecords: number
  futureRecords: number
}

/** One epoch of a job, on a fixed set of containers. */
export interface Execution {
  epoch: number
  shape: Shape
  members: Member[]
  /** Set once every task runs. */
  nextCheckpointAtMs?: number
  pending?: PendingCheckpoint
  /** The latest checkpoint of this epoch that completed. */
  completed?: CheckpointRequest
  /** The job's last checkpoint is complete, and the sinks are committing it. */
  closing?: { sinceMs: number; totals: Totals[] }
}

export interface Handover {
  shape: Shape
  /** Set once its containers have registered. */
  successor?: Execution
  /** A checkpoint has been started since the handover began. */
  checkpointed?: true
}

export interface CompletedCheckpoint {
  id: number
  kind: 'checkpoint' | 'savepoint'
  triggeredAtMs: number
  completedAtMs: number
  stateBytes: number
  writtenBytes: number
}

export interface RecordedFailure extends Failure {
  timeMs: number
  epoch: number
  containerId?: string
}

export type OperationIntent =
  { kind: 'savepoint' } | { kind: 'stop'; drain: boolean } | { kind: 'rescale'; shape: Shape }

export type Operation = OperationIntent & {
  id: string
  state: OperationState
  requestedAtMs: number
  finishedAtMs?: number
  /** How many of its checkpoints a restart has cut short. */
  interruptions: number
  /** Set once its checkpoint is complete. */
  savepointPrefix?: string
  failure?: string
}

export interface Job {
  id: string
  name: string
  state: JobState
  containerSpec: ContainerSpec
  checkpointIntervalMs: number
  checkpointTimeoutMs: number
  restartStrategy: RestartStrategy
  maxParallelism: number
  shape: Shape
  /** Of the latest execution that was told to run. */
  epoch: number
  /** Ahead of `epoch` once a successor has been prepared. */
  epochsIssued: number
  execution?: Execution
  handover?: Handover
  /** The latest completed checkpoint, or else the savepoint that the job started from. */
  restorePoint?: RestorePoint
  restoredFrom?: string
  checkpoints: { nextId: number; completed: number; failed: number; history: CompletedCheckpoint[] }
  /** The prefixes whose manifests are being written. The job does not end before they are. */
  storing: string[]
  restarts: number
  restartHistory: RestartHistory
  restartAtMs?: number
  failures: RecordedFailure[]
  /** Why the last failure was not retried. */
  verdict?: string
  /** Containers in a row that ended before they ran anything. */
  failedLaunches?: { count: number; retryAtMs: number; cause: string }
  /** Leases in a row that ran out with no checkpoint. */
  missedLeases: number
  handovers: number
  /** When the barrier of a handover was sent, until the job runs again. */
  pausedAtMs?: number
  lastHandoverPauseMs?: number
  operations: Operation[]
  totals: Totals[]
  startedAtMs?: number
  finishedAtMs?: number
}

export interface TimelineEntry {
  /** Counts from 1, without gaps. */
  sequence: number
  timeMs: number
  /** A short fixed name, such as `container-launched`. */
  step: string
  /** A sentence for people. */
  message: string
}
