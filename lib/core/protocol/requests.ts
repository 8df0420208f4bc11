import type { StateFate } from '../graph/state-fit.js'
import type { StreamGraph } from '../graph/stream-graph.js'
import type { ApplicationState } from '../lifecycle/states.js'
import type { DriverProgram } from './container-process.js'
import type { Program } from './directive.js'
import type { ApplicationKind, Resources } from './views.js'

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

export interface SubmissionCheck extends Submission {
  /** The job whose state it would start from, once that has been stopped. */
  replaces?: JobAddress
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
  /** From `Submissions.reserveId`. */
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
  /** For a job that was created just now, and starts from stored state. */
  stateFates?: StateFate[]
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
