import type { Uploads } from '../../control/bundles/uploads.js'
import type { SourceExcerpt } from '../bundle/source-excerpts.js'
import type { Plan } from '../graph/plan.js'
import type { StreamGraph } from '../graph/stream-graph.js'
import type { ApplicationState } from '../lifecycle/states.js'
import type { DriverProgram } from './container-process.js'
import type { Program } from './directive.js'
import type {
  ApplicationKind,
  ApplicationSummary,
  ApplicationView,
  ClusterCounts,
  ClusterView,
  JobSummary,
  JobView,
  LogLine,
  OperationView,
  Page,
  Resources,
  ResultBatch,
  Tail,
  TaskManagerView,
  TimelineEntry,
} from './views.js'

interface Submitted {
  /** Whose it is, for lists. It grants nothing. */
  user?: string
  idempotencyKey?: string
}

export interface Submission extends Submitted {
  /** The graph's fingerprint is worked out from `graph`. */
  program: Omit<Program, 'graphFingerprint'>
  graph: StreamGraph
  /** For a job in a session: 32 hex digits. Repeating a submission with its id gives the same job. */
  jobId?: string
}

export interface SessionSubmission extends Submitted {
  /** Job settings. They size its TaskManagers, and are the defaults of its jobs. */
  settings: Record<string, string>
}

export interface DriverSubmission extends Submitted {
  /** Its settings size the driver's container and the TaskManagers, and name the application. */
  program: DriverProgram
}

export interface LaunchContext {
  commands: string[]
  environment: Record<string, string>
  localResources: { name: string; type: 'FILE' | 'ARCHIVE'; source: string; timestampMs: number }[]
}

export interface CommandSubmission extends LaunchContext {
  /** From `reserveApplicationId`. */
  applicationId: string
  name?: string
  type?: string
  user?: string
  tags?: string[]
  queue?: string
  priority?: number
  resources: Resources
  /** One that is not from 1 to the cluster's cap is replaced by the cap. */
  maxAttempts?: number
  /** Unless it is positive, failures count for ever. */
  failuresValidityIntervalMs?: number
  keepContainers?: boolean
  /** As in YARN, the command runs only once it has registered, and succeeds only if it says so. */
  mustRegister?: true
}

/** Where a command's local resources come from. */
export interface FileSource {
  /**
   * Copies the file at a URL such as `hdfs://host/path` to an object, and describes the very version that it copied.
   * With `path`, it made no copy, because containers can read the file there.
   * Gives undefined if there is no such file, and rejects with `InputError` if the URL is not one that it serves.
   * With `blocks`, the copy is laid out as `LocalResource` says.
   */
  copy(
    source: string,
    objectKey: string,
  ): Promise<{ modifiedAtMs: number; bytes: number; blocks?: number; path?: string } | undefined>
}

export interface ApplicationReceipt {
  applicationId: string
  /** False when the idempotency key, or the reserved id, had been used before. */
  created: boolean
}

export interface SubmissionReceipt extends ApplicationReceipt {
  jobId: string
}

export interface PageQuery {
  /** 50 by default, and at most 100. */
  limit?: number
  after?: string
  /** Only those that have not ended. */
  live?: boolean
}

/** Both ends are included. */
export interface TimeRange {
  fromMs?: number
  toMs?: number
}

/** Every filter that is given must hold. Within a list, any one value will do. Types and tags match in any case. */
export interface ApplicationQuery extends PageQuery {
  states?: ApplicationState[]
  kinds?: ApplicationKind[]
  types?: string[]
  tags?: string[]
  user?: string
  name?: string
  /** A leaf, or a parent for all under it. An unknown one is an `InputError`. */
  queue?: string
  submitted?: TimeRange
  finished?: TimeRange
}

/** `jobId` may be left out while the application has one job. */
export interface JobAddress {
  applicationId: string
  jobId?: string
}

export type OperationRequest = (
  | { kind: 'savepoint' }
  | { kind: 'stop'; drain: boolean }
  | { kind: 'rescale'; parallelism: number }
) & {
  /** 32 hex digits. Repeating a request with its id gives the same operation. */
  id?: string
}

/**
 * All that an HTTP API can ask for. Methods reject with `InputError` (the request can never succeed),
 * `NotFoundError` or `ConflictError`; any other error is a fault of the cloud, and the call may be repeated.
 */
export interface ControlPlane {
  readonly uploads: Uploads
  /** The variables by which a pod finds this deployment. None is a secret. */
  readonly podEnvironment: Record<string, string>
  /** A true answer also keeps the bundle from expiring. */
  hasBundle(hash: string): Promise<boolean>
  /** Refuses bytes whose SHA-256 is not `hash`. */
  storeBundle(hash: string, bytes: Uint8Array): Promise<void>
  /**
   * Makes a per-job application, unless the setting `yarn.application.id` names a session. Checks the settings, the
   * plan, the capacity, the bundle and any savepoint before it stores anything.
   */
  submit(submission: Submission): Promise<SubmissionReceipt>
  /** Rejects as `submit` would for the job itself, its settings and its size, and stores nothing. */
  checkSubmission(submission: Submission): Promise<void>
  startSession(submission: SessionSubmission): Promise<ApplicationReceipt>
  /** The newest session that takes jobs. */
  currentSession(): Promise<ApplicationSummary>
  /** With no id, to the session that `yarn.application.id` names, or else the current one. */
  submitToSession(applicationId: string | undefined, submission: Submission): Promise<SubmissionReceipt>
  /** Cancels its jobs. The session then ends as FINISHED. */
  stopSession(applicationId: string): Promise<ApplicationSummary>
  submitDriver(submission: DriverSubmission): Promise<ApplicationReceipt>
  /** For the submitter of a Kubernetes cluster, until its master takes over. */
  reportCluster(applicationId: string, report: { obstacle?: string; failure?: string }): Promise<ApplicationSummary>
  /** The id is good for one submission within a day, or within the retention time if that is shorter. */
  reserveApplicationId(): Promise<string>
  /**
   * A second submission under an id is ignored. An unknown queue, or a local resource that is missing or has changed,
   * does not reject: the application is accepted and fails.
   */
  submitCommand(submission: CommandSubmission, files: FileSource): Promise<ApplicationReceipt>
  application(applicationId: string): Promise<ApplicationView>
  /** Cheaper than `application`. */
  summary(applicationId: string): Promise<ApplicationSummary>
  /** Newest first. A call does a bounded amount of work, so with a filter a page may be short and not be the last. */
  applications(query?: ApplicationQuery): Promise<Page<ApplicationSummary>>
  /** Also one that ended long ago in a session. */
  job(job: JobAddress): Promise<JobView>
  findJob(jobId: string): Promise<Required<JobAddress>>
  /**
   * Newest first. With `applicationId`, all of its jobs. Without, the live and the latest ended jobs of each
   * application; a page then ends with an application, so it may be short, or longer than the limit.
   */
  jobs(query?: PageQuery & { applicationId?: string }): Promise<Page<JobSummary>>
  /** At the job's present parallelism. */
  plan(job: JobAddress): Promise<Plan>
  /** The job's own lines around its recorded failures, and no others. Empty once its bundle has expired. */
  sourceExcerpts(job: JobAddress): Promise<SourceExcerpt[]>
  cluster(): Promise<ClusterView>
  counts(): Promise<ClusterCounts>
  /** Those that have registered and not been told to stop: of one application, or of all. */
  taskManagers(applicationId?: string): Promise<TaskManagerView[]>
  timeline(applicationId: string, cursor?: number): Promise<Tail<TimelineEntry>>
  /** A page holds about 1 MB of text. With `jobId`, only that job's entries. */
  log(applicationId: string, cursor?: number, jobId?: string): Promise<Tail<LogLine>>
  /** By sink name, then transaction id. A page holds about 2 MB, or one larger batch. Whole once the job is over. */
  results(job: JobAddress, after?: string): Promise<Page<ResultBatch>>
  /** Durable once it resolves. An application whose outcome is already decided keeps that outcome. */
  cancel(applicationId: string, diagnostics?: string): Promise<ApplicationSummary>
  /** A job whose outcome is already decided keeps it. A per-job application ends with its job. */
  cancelJob(job: JobAddress): Promise<JobSummary>
  /** It takes along what it holds. A conflict if it is over, or if that would take the queue past its maximum. */
  moveToQueue(applicationId: string, queue: string): Promise<ApplicationSummary>
  /** Cut to `yarn.cluster.max-application-priority`. A conflict if the application is over. */
  setPriority(applicationId: string, priority: number): Promise<ApplicationSummary>
  /** A job runs one operation at a time; a second is a conflict, and so is one for a job that is over. */
  startOperation(job: JobAddress, request: OperationRequest): Promise<OperationView>
  /** `jobId` finds the operations of a job that left its session long ago. */
  operation(applicationId: string, operationId: string, jobId?: string): Promise<OperationView>
  /** Queues the application's dead letters again, and says how many. */
  redrive(applicationId: string): Promise<number>
}
