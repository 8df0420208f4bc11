import type { Directive } from '../protocol/directive.js'
import type { ContainerReport } from '../protocol/report.js'

export interface ByteRange {
  offset: number
  length: number
}

export interface ObjectStore {
  /** Resolves to undefined if there is no such object. A range past the end gives the bytes that exist. */
  get(key: string, range?: ByteRange): Promise<Uint8Array | undefined>
  put(key: string, bytes: Uint8Array): Promise<void>
  /** Resolves to false, and changes nothing, if the object exists. */
  putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean>
  /** Within the bucket, so no byte passes through the caller. Resolves to false if there is no such object. */
  copy(fromKey: string, toKey: string): Promise<boolean>
  /** Keys in order, across pages. */
  list(prefix: string, startAfter?: string): AsyncIterable<string>
  delete(keys: string[]): Promise<void>
}

export type InboxMessage =
  | { version: 1; type: 'directive'; directive: Directive }
  /** Exchange frames from one other worker: inline as base64, or in an object when they are too large. */
  | { version: 1; type: 'frames'; jobId: string; epoch: number; payload: { base64: string } | { objectKey: string } }

export class NoInboxError extends Error {
  constructor(containerId: string) {
    super(`The inbox of ${containerId} does not exist.`)
  }
}

/** One queue for each container. Messages may come twice, and in any order. */
export interface Inboxes {
  /** Rejects with `NoInboxError` if the container's inbox is gone, or is not there yet. */
  send(containerId: string, message: InboxMessage): Promise<void>
  /** One long poll. The messages it returns are removed from the queue. */
  receive(containerId: string, signal: AbortSignal): Promise<InboxMessage[]>
}

export interface WorkerLeases {
  /**
   * False if the container is revoked, unknown, or claimed by another invocation. `holder` is unique to the
   * invocation, which makes a retried claim safe.
   */
  claim(holder: string, report: ContainerReport, expiresAtMs: number): Promise<boolean>
  /** False once the lease is revoked: the worker is fenced, and must stop without committing anything. */
  renew(holder: string, report: ContainerReport, expiresAtMs: number): Promise<boolean>
}

export interface LogEntry {
  timeMs: number
  /** `print` is a result from a print sink; `stdout` and `stderr` are the job's console; the rest is the engine's. */
  stream: 'print' | 'stdout' | 'stderr' | 'info' | 'warning'
  /** One or more lines, without the last line break. */
  text: string
  /** The job that it came from. Absent for a master's output, and for what a TaskManager says of itself. */
  jobId?: string
}

export interface LogWriter {
  /** Resolves once the entries are stored. Entries of one container keep their order. */
  append(applicationId: string, containerId: string, entries: LogEntry[]): Promise<void>
}

/** All that a worker needs from the cloud. */
export interface WorkerServices {
  objects: ObjectStore
  inboxes: Inboxes
  leases: WorkerLeases
  log: LogWriter
  /** Queues the report as a lifecycle event. */
  report(report: ContainerReport): Promise<void>
}
