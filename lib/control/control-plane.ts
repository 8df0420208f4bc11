import type { StreamGraph } from '../graph/stream-graph.js'
import type { Program } from '../protocol/directive.js'
import type {
  ApplicationSummary,
  ApplicationView,
  LogLine,
  OperationView,
  Page,
  ResultBatch,
  Tail,
  TimelineEntry,
} from './views.js'

export interface Submission {
  /** The graph's fingerprint is worked out from `graph`. */
  program: Omit<Program, 'graphFingerprint'>
  graph: StreamGraph
  idempotencyKey?: string
}

export interface SubmissionReceipt {
  applicationId: string
  jobId: string
  /** False when the idempotency key had been used for the same submission. */
  created: boolean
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
  /** A true answer also keeps the bundle from expiring. */
  hasBundle(hash: string): Promise<boolean>
  /** Refuses bytes whose SHA-256 is not `hash`. */
  storeBundle(hash: string, bytes: Uint8Array): Promise<void>
  /** Checks the settings, the plan, the capacity, the bundle and any savepoint before it stores anything. */
  submit(submission: Submission): Promise<SubmissionReceipt>
  application(applicationId: string): Promise<ApplicationView>
  /** Newest first. `limit` is 50 by default and at most 100. With `live`, a page may be short and not be the last. */
  applications(query?: { limit?: number; after?: string; live?: boolean }): Promise<Page<ApplicationSummary>>
  timeline(applicationId: string, cursor?: number): Promise<Tail<TimelineEntry>>
  /** A page holds about 1 MB of text. */
  log(applicationId: string, cursor?: number): Promise<Tail<LogLine>>
  /** By sink name, then transaction id. A page holds about 2 MB, or one larger batch. Whole once the job is over. */
  results(job: JobAddress, after?: string): Promise<Page<ResultBatch>>
  /** Durable once it resolves. An application whose outcome is already decided keeps that outcome. */
  cancel(applicationId: string): Promise<ApplicationSummary>
  /** A job runs one operation at a time; a second is a conflict, and so is one for a job that is over. */
  startOperation(job: JobAddress, request: OperationRequest): Promise<OperationView>
  operation(applicationId: string, operationId: string): Promise<OperationView>
  /** Queues the application's dead letters again, and says how many. */
  redrive(applicationId: string): Promise<number>
}
