import type { TimelineEntry } from '../lifecycle/model.js'
import type { Table } from './table.js'
import type { Inboxes, ObjectStore } from './worker.js'

/** What an `EventQueue` delivers. */
export interface QueueMessage {
  messageId: string
  body: string
}

export interface EventQueue {
  /** The delay is rounded up to whole seconds, and cut to 15 minutes. */
  send(body: string, delayMs?: number): Promise<void>
}

/** Both `create` and `delete` may be repeated. */
export interface ManagedInboxes extends Inboxes {
  create(containerId: string): Promise<void>
  delete(containerId: string): Promise<void>
}

/** What every function of the control plane needs from outside. The lifecycle function also needs a launcher. */
export interface Ports {
  table: Table
  objects: ObjectStore
  /** Appears in the locations of savepoints. */
  bucketName: string
  events: EventQueue
  inboxes: ManagedInboxes
  now(): number
  sleep(delayMs: number): Promise<void>
  /** 32 random hex digits. */
  randomId(): string
  /** Tells the operator of a fault that will be retried. */
  warn(message: string, cause: unknown): void
  /** Tells the operator of timeline entries that have been stored. */
  observe?(applicationId: string, entries: TimelineEntry[]): void
}
