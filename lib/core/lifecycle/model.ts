import type { CheckpointPart, CheckpointRequest, RestorePoint } from '../protocol/checkpoint.js'
import type { JobAnswer, JobRequest } from '../protocol/container-process.js'
import type { Failure } from '../protocol/failure.js'
import type { PassedOver } from '../protocol/passed-over.js'
import type { DeploymentReport } from '../protocol/report.js'
import type { Resources } from '../scheduler/resources.js'
import type { Wait } from '../scheduler/wait.js'
import type { ClusterAddress } from '../settings/platform-profile.js'
import type { PlatformName } from '../settings/platforms.js'
import type { RestartHistory, RestartStrategy } from './restart-strategy.js'
import type { ApplicationState, AttemptState, ContainerState, JobState, OperationState } from './states.js'

// These types are a stored format: add optional fields freely, and change nothing else without a new version.

/** Sessions and per-job applications have no master. */
export type ApplicationKind = 'per-job' | 'session' | 'driver' | 'command'

export interface Application {
  id: string
  kind: ApplicationKind
  name: string
  type: string
  user: string
  tags: string[]
  queue: string
  priority: number
  state: ApplicationState
  submittedAtMs: number
  finishedAtMs?: number
  /** Its outcome is decided, and what still runs is being stopped. */
  ending?: Ending
  /** Absent for a command. */
  workers?: Workers
  master?: Master
  /** Absent if its containers are the deployment's own functions. */
  dedicatedCluster?: DedicatedCluster
  /** The latest few. */
  attempts: Attempt[]
  /** Those that are live, and the latest few that are complete. */
  containers: Container[]
  /** In order of submission. A session's or a driver's job moves to the archive when it ends. */
  jobs: Job[]
  /** The latest few that went to the archive, and how many have in all. */
  endedJobs: EndedJob[]
  jobsArchived: number
  capacity: Capacity
  /** The size of each complete container, times its life in seconds. */
  charged: Resources
  timelineLength: number
  /** When the next tick is expected. */
  wakeAtMs?: number
}

/** A cluster that exists for one application alone. Its JobManager launches the containers. */
export interface DedicatedCluster extends ClusterAddress {
  platform: PlatformName
  /** How long its JobManager may be away. */
  timeoutMs: number
  /** One has reported, at least once. */
  hasJobManager?: true
  heardAtMs?: number
  /** Why a container, or the JobManager, does not start. */
  obstacle?: string
  /** When the last obstacle went. */
  clearedAtMs?: number
}

export interface Ending {
  outcome: 'FINISHED' | 'FAILED' | 'KILLED'
  diagnostics?: string
}

/** An application's TaskManagers are all alike, and its jobs share them. */
export interface Workers {
  spec: ContainerSpec
  idleTimeoutMs: number
  /** What the user allowed, if anything, and the lesser of that and what the queue could ever hold. */
  allowedSlots?: number
  maxSlots: number
}

/** The process that an attempt stands or falls with. */
export interface Master {
  spec: ContainerSpec
  /** Names the item that holds the program or the command. */
  definitionId: string
  maxAttempts: number
  /** Unless it is positive, failures count for ever. */
  failuresValidityIntervalMs: number
  keepContainers: boolean
  /** How long after submission the first one may take to start. */
  startTimeoutMs?: number
  /** The failures that still counted at the last one. */
  failuresAtMs: number[]
  /** Both count attempts in a row. */
  failedLaunches: number
  fruitlessAttempts: number
  launchAtMs?: number
  progress?: number
  /** As the present driver last listed them. `answer` is for one whose job is not in `jobs`. */
  requests: (JobRequest & { answer?: JobAnswer })[]
  /** As in YARN, it runs only once it has registered, and succeeds only if it says so. */
  mustRegister?: true
  /** Present once this attempt's master has registered. */
  negotiation?: Negotiation
}

/** Where a master's own clients find it. */
export interface Registration {
  host: string
  rpcPort: number
  trackingUrl?: string
}

/** A container that a master asked for. The priority and the id are the master's, and lower ones go first. */
export interface Allocation {
  size: Resources
  priority: number
  requestId: number
}

/** How many more containers of one kind a master wants. */
export interface Ask extends Allocation {
  key: string
  count: number
}

/** A container that is charged to the queue, and that its master has not started. */
export interface Offer extends Allocation {
  id: string
  askKey: string
  startByMs: number
  /** The id of the answer that carried it. */
  toldIn?: number
}

/** Kept until the master is known to have heard of it. */
export interface Completion {
  id: string
  exitStatus: number
  diagnostics?: string
  toldIn?: number
}

/** The dealings with a master that asks for containers itself. */
export interface Negotiation {
  registration: Registration
  /** Of the latest answer to a heartbeat. */
  responseId: number
  /** In the order in which they are served. */
  asks: Ask[]
  offers: Offer[]
  completions: Completion[]
  /** The master's final status. It stands, however the master then exits. */
  verdict?: { ending: Ending; exitByMs: number }
}

export interface Attempt {
  id: string
  number: number
  state: AttemptState
  startedAtMs: number
  finishedAtMs?: number
  containersLaunched: number
  masterContainerId?: string
  diagnostics?: string
}

/** The application's side of its account in the scheduler's ledger. */
export interface Capacity {
  revision: number
  wanted: Resources
  granted: Resources
  /** Why `granted` is less than `wanted`, as of the last answer. */
  waiting?: Wait
  refusal?: string
}

export interface ContainerSpec {
  slots: number
  /** What was asked for, which sets its heap limits. */
  memoryMb: number
  /** What the queue is charged. */
  size: Resources
  heartbeatIntervalMs: number
  heartbeatTimeoutMs: number
  registrationTimeoutMs: number
}

export interface Container {
  id: string
  isMaster?: true
  /** Set if its master asked for it. It then runs the command that is defined under its id. */
  allocation?: Allocation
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
  /** The jobs that it has been given, and has not yet been seen to let go of. */
  tenants?: string[]
  idleSinceMs?: number
  /** When its lease is revoked, if it has not stopped by itself. */
  stopByMs?: number
  finishedAtMs?: number
  exitStatus?: number
  diagnostics?: string
}

/** The size of a job's plan. */
export interface Shape {
  parallelism: number
  slots: number
  taskManagers: number
  subtasks: number
  rescaled?: true
}

export interface Member {
  containerId: string
  /** The numbers of the job's slots in the container. */
  slots: number[]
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
  passedOver?: PassedOver[]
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

/** What was found wrong with a restore point. */
export interface CheckpointDamage {
  checkpointId: number
  /** The keys of a few of the objects that it lacks. Empty if a restore failed on what they hold. */
  missing: string[]
  noticedAtMs: number
  /** When a whole checkpoint is due. */
  replaceAtMs: number
  /** The checkpoint that made up for it. */
  replacedBy?: number
  /** Once the job has ended: its latest savepoint that is whole. */
  fallbackPrefix?: string
}

export interface RecordedFailure extends Failure {
  timeMs: number
  epoch: number
  containerId?: string
}

export interface Outage {
  sinceMs: number
  /** How often the job has failed for it. */
  tries: number
  /** How many checkpoints the job had completed. */
  checkpointsBefore: number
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
  /** What its driver calls it. */
  key?: string
  bundleHash: string
  submittedAtMs: number
  /** The application's log had this many chunks before the job. */
  logCursor?: number
  /** How long after submission it may take to be deployed. */
  startTimeoutMs?: number
  checkpointIntervalMs: number
  checkpointTimeoutMs: number
  restartStrategy: RestartStrategy
  maxParallelism: number
  shape: Shape
  /** Its share of the application's grant. It keeps that through restarts and handovers. */
  heldSlots: number
  /** Of the latest execution that was told to run. */
  epoch: number
  /** Ahead of `epoch` once a successor has been prepared. */
  epochsIssued: number
  execution?: Execution
  handover?: Handover
  /** The latest completed checkpoint, or else the savepoint that the job started from. */
  restorePoint?: RestorePoint
  restoredFrom?: string
  checkpoints: {
    nextId: number
    completed: number
    failed: number
    history: CompletedCheckpoint[]
    /** When the restore point was last looked for, between checkpoints. */
    auditedAtMs?: number
    /** The latest. */
    damage?: CheckpointDamage
    /** Of a savepoint that was cut short, to which its workers may still be copying files. */
    abandonedPrefix?: string
  }
  /** The prefixes whose manifests are being written. The job does not end before they are. */
  storing: string[]
  restarts: number
  restartHistory: RestartHistory
  restartAtMs?: number
  failures: RecordedFailure[]
  /** The latest, which may be over. */
  outage?: Outage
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
  /** The nodes of its collect sinks, if it has any. */
  collectNodeIds?: number[]
  startedAtMs?: number
  finishedAtMs?: number
}

export type EndedJob = Pick<Job, 'id' | 'name' | 'state' | 'submittedAtMs' | 'startedAtMs' | 'finishedAtMs'> & {
  subtasks: number
}

export interface TimelineEntry {
  /** Counts from 1, without gaps. */
  sequence: number
  timeMs: number
  /** A short fixed name, such as `container-launched`. */
  step: string
  /** A sentence for people. */
  message: string
  /** The job that it concerns, if only one. */
  jobId?: string
}
