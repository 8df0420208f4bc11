import type { ContainerRole } from '../lifecycle/container.js'
import type { ApplicationKind, Registration } from '../lifecycle/model.js'
import type {
  ApplicationState,
  AttemptState,
  ContainerState,
  FinalStatus,
  JobState,
  OperationState,
} from '../lifecycle/states.js'
import type { LogEntry } from '../ports/worker.js'
import type { Resources } from '../scheduler/resources.js'
import type { Wait } from '../scheduler/wait.js'
import type { ClusterAddress } from '../settings/platform-profile.js'
import type { ByPlatform } from '../settings/platforms.js'
import type { Failure } from './failure.js'
import type { PassedOver } from './passed-over.js'
import type { Room, StateMetrics, TaskMetrics } from './report.js'

export type { ApplicationKind, Resources, Wait }

export interface JobSummary {
  /** 32 hex digits. */
  id: string
  name: string
  state: JobState
  applicationId: string
  submittedAtMs: number
  /** When its tasks first all ran. */
  startedAtMs?: number
  /** Set once its workers have let go of it, which for FINISHED may be a moment after the state. */
  finishedAtMs?: number
  /** Its subtasks, over all vertices. */
  subtasks: number
}

export interface DedicatedClusterView extends ClusterAddress {
  /** True once its JobManager has reported. */
  hasMaster: boolean
}

export interface ApplicationSummary extends ByPlatform<DedicatedClusterView> {
  id: string
  name: string
  kind: ApplicationKind
  /** YARN's application type. */
  type: string
  user: string
  tags: string[]
  queue: string
  priority: number
  /** 0 to 1. It is 1 once the application is over, and until then whatever its master reports. */
  progress: number
  state: ApplicationState
  finalStatus: FinalStatus
  /** Why it waits, restarts or ended badly. Empty when there is nothing to say. */
  diagnostics: string
  /** The limit that holds it, or the first of its jobs that waits. */
  waiting?: Wait
  /** Where its master says that it listens, once it has registered over Hadoop RPC. */
  registration?: Registration
  submittedAtMs: number
  finishedAtMs?: number
  allocatedMemoryMb: number
  allocatedVcores: number
  runningContainers: number
  /** What its containers have been charged so far, in MB-seconds and vcore-seconds. */
  memorySeconds: number
  vcoreSeconds: number
  /** Those that are live, and the latest few that are not, in order of submission. */
  jobs: JobSummary[]
}

export interface AttemptView {
  id: string
  /** Counts from 1. */
  number: number
  state: AttemptState
  startedAtMs: number
  finishedAtMs?: number
  masterContainerId?: string
  /** Why it ended. */
  diagnostics?: string
}

export interface ContainerView {
  id: string
  role: ContainerRole
  /** The number of the attempt that launched it. */
  attempt: number
  state: ContainerState
  slots: number
  freeSlots: number
  /** The jobs that have slots in it. */
  jobIds: string[]
  memoryMb: number
  vcores: number
  launchedAtMs: number
  /** Known once it has registered. */
  processId?: number
  deadlineMs?: number
  finishedAtMs?: number
  /** Once it is complete: a master's exit code, or YARN's -100 (lost), -102 (deadline), -104 (memory), -105 (stopped). */
  exitStatus?: number
  /** Why it ended. */
  diagnostics?: string
}

export interface TaskManagerView extends ContainerView {
  applicationId: string
  lastHeartbeatAtMs?: number
}

export interface QueueView {
  name: string
  /** Such as `root.batch.hive`. */
  path: string
  /** Percentages of the parent, as configured. */
  capacity: number
  maximumCapacity: number
  guaranteed: Resources
  maximum: Resources
  used: Resources
  /** What waiting applications lack. */
  pending: Resources
  /** What masters hold, and the memory that they may hold now. A parent has no limit of its own. */
  masters: Resources
  masterLimitMb?: number
  maximumApplications: number
  /** Applications that hold something, and those that wait with nothing. */
  activeApplications: number
  pendingApplications: number
  /** Empty for a leaf, the only kind that takes applications. */
  children: QueueView[]
}

export interface ClusterView {
  /** The number in every application id. */
  startedAtMs: number
  minimumAllocation: Resources
  maximumAllocation: Resources
  /** Its `maximum` and `used` are the cluster's. */
  root: QueueView
}

/** Every application since the cluster started, those that have expired included. */
export interface ClusterCounts {
  applications: { type: string; state: ApplicationState; count: number }[]
  runningContainers: number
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
  /** The latest checkpoint that was found damaged. Unless it has been replaced, there is no `retainedLocation`. */
  damage?: {
    checkpointId: number
    missingKey?: string
    noticedAtMs: number
    replacedBy?: number
    /** What `run -s` takes instead: the job's latest savepoint that is whole. */
    fallbackLocation?: string
  }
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

/** An operator's keyed state as it is now, over all its subtasks. What is recent is of the last 15 s or so. */
export interface OperatorState
  extends Pick<StateMetrics, 'storedBytes' | 'garbageBytes' | 'debtBytes' | 'cachedBytes'> {
  largestSubtaskBytes: number
  /** The share of recent lookups that read no file. Absent if there were none. */
  hitRate?: number
  bucketReadsPerSecond: number
  /** The highest share of recent time for which a subtask waited for the bucket. */
  waitedShare: number
  /** The same, for uploads or compaction. */
  stalledShare: number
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
  /** Input that a source did not read, if there is any. */
  passedOver?: PassedOver[]
  /** Of a keyed operator, while all its subtasks report. */
  state?: OperatorState
}

export interface RoomView extends Room {
  containerId: string
}

export interface TaskView extends TaskMetrics {
  containerId: string
  /** When its worker read these counters, by that worker's clock. Rates are differences over this time. */
  sampledAtMs?: number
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
  /** Why it waits, restarts or ended badly. Empty when there is nothing to say. */
  diagnostics: string
  waiting?: Wait
  /** The latest few, oldest first. */
  failures: FailureView[]
  /** Present while it waits for something outside it to come back. `nextTryAtMs` is absent during a try. */
  outage?: { sinceMs: number; tries: number; nextTryAtMs?: number }
  /** Why it is FAILING or FAILED. */
  rootCause?: FailureView
  checkpoints: CheckpointsView
  /** The latest few, oldest first. */
  operations: OperationView[]
  vertices: { id: number; name: string; parallelism: number }[]
  /** As of each worker's last heartbeat. Empty once the containers have gone. */
  tasks: TaskView[]
  /** The disk and heaps of each of those workers. Absent while none reports them. */
  rooms?: RoomView[]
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
  /** The warning that stands for deleted lines, which may have been any job's. */
  gap?: true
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

/** Where a job's files can be. */
export interface StorageView {
  /** Whether a path means the same file to the workers as to whoever submits. */
  sharedDisk: boolean
  /** A folder that every job may write to. */
  outputs: string
}
