import type { StreamGraph } from '../graph/stream-graph.js'
import type { Failure } from './failure.js'
import type { Program } from './program.js'

/** The export is a driver, so there is no one graph to fingerprint. */
export type DriverProgram = Omit<Program, 'graphFingerprint'>

/** A copy that was taken at submission, so every attempt gets the same bytes. */
export interface LocalResource {
  /** A relative path: what it is called in the working directory. */
  name: string
  type: 'FILE' | 'ARCHIVE'
  /** The URL as submitted. Its suffix says how an archive is unpacked. */
  source: string
  objectKey: string
  bytes: number
  /** If set, the copy is this many objects, `<objectKey>/0` and on, of at most 8 MiB each. */
  blocks?: number
  /** Of the source, when it was pinned. */
  modifiedAtMs?: number
  /** If set, there is no copy. The container reads this file of its own machine, which must not have changed. */
  path?: string
}

/** YARN's launch context. `{{VAR}}`, `<CPS>` and `<LOG_DIR>` are left for the container to expand. */
export interface Command {
  /** Joined with spaces and run by a shell. */
  commands: string[]
  environment: Record<string, string>
  localResources: LocalResource[]
  user: string
}

/** What a container runs in place of slots. */
export type ContainerProcess = { role: 'driver'; program: DriverProgram } | { role: 'command'; command: Command }

/** What a driver stores, as JSON, before it asks for a job. */
export interface RequestedJob {
  version: 1
  program: DriverProgram
  graph: StreamGraph
}

/** A job that the driver wants. It stays in every report for as long as the driver wants news of it. */
export interface JobRequest {
  /** At most 256 characters, and the same in every attempt. One key makes one job, whatever is asked later. */
  key: string
  /** Of a `RequestedJob`, under `objectKeys.jobRequests`. */
  objectKey: string
  cancel?: true
}

/** A job that is on its way to failing or being cancelled still counts as RUNNING. */
export type JobAnswer = { key: string } & (
  | { state: 'WAITING' | 'RUNNING' | 'CANCELED'; jobId: string }
  /** `collected` is the number of records in its results, if that is known. */
  | { state: 'FINISHED'; jobId: string; collected?: number }
  | { state: 'FAILED'; jobId: string; failure: Failure }
  /** It could not be submitted, for a reason that the message gives. */
  | { state: 'REFUSED'; message: string }
)

/** The jobs that one application may have running or waiting, and so the requests in one report. */
export const MAX_LIVE_JOBS = 50
