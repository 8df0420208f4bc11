import type { CheckpointPart } from './checkpoint.js'
import type { JobRequest } from './container-process.js'
import type { Failure } from './failure.js'
import type { PassedOver } from './passed-over.js'

/** From an operator that makes watermarks: the input that is furthest behind, and so decides them. */
export interface WatermarkHolder {
  /** Absent where `withEventTime` is not straight on a source, and where no split is left to read. */
  split?: string
  /** `idle` means that every input is. A `queued` split waits for its turn to be read. */
  state: 'reading' | 'queued' | 'idle'
  silentMs: number
  /** The watermark of the input that is furthest ahead. */
  leadingMs?: number
  /** As the job set them. */
  idleAfterMs?: number
  advanceAfterMs?: number
}

/** What waits for the watermark, counted for each key. */
export interface PendingWork {
  kind: 'windows' | 'timers'
  count: number
  /** The earliest window's end, or timer's time. */
  earliestMs: number
  /** The count stopped short. */
  more?: true
}

/** Of the calls that an operator is trying again, the one that has failed for longest. */
export interface RetriedCall {
  reason: string
  forMs: number
}

/** What a task did in the last 15 s or so. A wait that has not ended is included. */
export interface RecentLoad {
  spanMs: number
  busyMs: number
  backpressuredMs: number
  /** Those that it took in, or for a source gave out. */
  records: number
  lateRecords: number
  /** The name of its own operator that it mostly waited for, such as a sink with a slow write. */
  waitingOn?: string
  /** From a task with keyed state. */
  state?: RecentState
}

export const STATE_COUNTS = ['lookups', 'misses', 'bucketReads', 'waitedMs', 'stalledMs'] as const

export type StateCounts = Pick<StateMetrics, (typeof STATE_COUNTS)[number]>

/** What the counts of a task's keyed state rose by. */
export interface RecentState extends StateCounts {
  /** For how long the task has run on this worker, and so had to warm its caches. */
  ageMs: number
}

/** One subtask's keyed state. Counts are of this epoch. */
export interface StateMetrics {
  /** Of its files, and of what is on its way into them. A file that subtasks share counts by key groups. */
  storedBytes: number
  /** How much of that is estimated to be overwritten or deleted, which compaction will free. */
  garbageBytes: number
  /** How much compaction has yet to read. */
  debtBytes: number
  /** An estimate of the heap that its cached entries take. */
  cachedBytes: number
  /** The hit rate is what `misses` leaves of these. */
  lookups: number
  /** Lookups that had to read a file, on disk or in the bucket. */
  misses: number
  /** Reads from the bucket that lookups have caused. */
  bucketReads: number
  /** How long its records have waited for those. */
  waitedMs: number
  /** How long it has taken no input, because uploads or compaction were behind. */
  stalledMs: number
}

/** Counts are checkpointed with the operator, so their sum over the current epoch's subtasks covers the whole job. */
export interface OperatorMetrics {
  nodeId: number
  recordsIn: number
  recordsOut: number
  /** Dropped because they came behind the watermark. Those that went to a side output are not counted. */
  lateRecords: number
  /** Set aside because their timestamps lay too far ahead. */
  futureRecords: number
  /** Input that a source did not read, if there is any. */
  passedOver?: PassedOver[]
  /** Absent before the first watermark and after the input ends. */
  watermarkMs?: number
  holder?: WatermarkHolder
  pending?: PendingWork
  retrying?: RetriedCall
  state?: StateMetrics
}

export interface TaskMetrics {
  vertexId: number
  subtask: number
  state: 'INITIALIZING' | 'RUNNING' | 'FINISHED'
  busyMs: number
  backpressuredMs: number
  /** While it is RUNNING. */
  recent?: RecentLoad
  /** The latest checkpoint for which it has handed in its state. */
  checkpointId?: number
  /** The name of the operator whose unfinished calls or snapshot keep it from doing so now. */
  barrierHolder?: string
  /** Set once its thread has been too taken up to report. The other figures are that old. */
  blockedMs?: number
  operators: OperatorMetrics[]
}

/** The copies of state files on a worker's disk. The jobs of a session share it. */
export interface DiskUse {
  usedBytes: number
  limitBytes: number
  /** Of all the files that the worker's slots read. What exceeds the limit is read from the bucket. */
  wantedBytes: number
  /** What sets the limit: `state.cache.disk-size`, the space that is free, or a disk that has failed. */
  limitedBy: 'setting' | 'free-space' | 'failure'
}

export interface HeapUse {
  /** An index into the job's placement. */
  slot: number
  /** After the latest major garbage collection, or 0 before the first. */
  liveBytes: number
  /** At which the slot runs out of memory. */
  limitBytes: number
}

/** How much room a worker has left for one job. */
export interface Room {
  disk: DiskUse
  heaps: HeapUse[]
}

export interface DeploymentReport {
  jobId: string
  epoch: number
  /** `ended` means that every task here has reached the end of its input. Such tasks still take checkpoints. */
  state: 'preparing' | 'prepared' | 'restoring' | 'running' | 'ended' | 'failed'
  failure?: Failure
  /** The latest checkpoint whose part is stored. */
  acknowledged?: {
    checkpointId: number
    part: CheckpointPart
    /** Records that the sources here emitted in this epoch before the barrier. Zero means no progress. */
    sourceRecords: number
  }
  /** The latest completed checkpoint whose transactions every sink here has committed. */
  committedCheckpointId?: number
  tasks: TaskMetrics[]
  /** Once it runs. */
  room?: Room
}

export interface ContainerExit {
  /**
   * `stopped`: it was told to. `error`: the worker itself gave up. For a master only, `exited`: its process ended,
   * or could not be started; and `memory`: its process tree was killed for exceeding the limit.
   */
  reason: 'stopped' | 'deadline' | 'error' | 'exited' | 'memory'
  message?: string
  /** With `exited`. Only 0 is success. A signal gives 128 plus its number. */
  code?: number
  /** What a driver threw. One of kind `input` gets no further attempt. */
  failure?: Failure
}

/**
 * Everything that a container is doing. It is sent as an event when it changes, and stored with each renewal of the
 * lease, so a lost event only costs time. The first one registers the container's slots.
 */
export interface ContainerReport {
  applicationId: string
  containerId: string
  /** Rises with each report; the highest wins. */
  sequence: number
  /** The revision of the directive that the worker follows; 0 before the first. */
  directiveRevision: number
  slots: number
  processId: number
  startedAtMs: number
  /** When the worker will stop by itself, a little ahead of the platform's deadline. Absent if it has none. */
  deadlineMs?: number
  deployments: DeploymentReport[]
  /** From a driver. */
  jobRequests?: JobRequest[]
  /** From a master that knows: 0 to 1. */
  progress?: number
  /** Set in the last report, after the slot threads have ended and the log is flushed. */
  exit?: ContainerExit
}
