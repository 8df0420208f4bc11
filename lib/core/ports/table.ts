import type { TimelineEntry } from '../lifecycle/model.js'
import type { LaunchRequest } from '../protocol/directive.js'
import type { Inboxes, ObjectStore } from './worker.js'

export type Attribute = string | number | boolean | Uint8Array

export type Key = { pk: string; sk: string }

export type Item = Key & Record<string, Attribute>

/** Each attribute must have the given value, or one of the listed ones. `undefined` stands for absent. */
export type Condition = Record<string, Attribute | undefined | (Attribute | undefined)[]>

export interface Query {
  pk: string
  /** Of the sort key. */
  prefix: string
  /** A whole sort key. The answer starts beyond it, in the direction of reading. */
  after?: string
  descending?: boolean
  /** Fewer items come back only at the end. */
  limit: number
}

/**
 * Reads are strongly consistent. A write resolves to false if its condition fails, which can also happen to a write
 * that succeeded, when its answer was lost and the client tried again.
 */
export interface Table {
  get(key: Key): Promise<Item | undefined>
  /** In any order, leaving out those that do not exist. */
  getMany(keys: Key[]): Promise<Item[]>
  query(query: Query): Promise<Item[]>
  put(item: Item, condition?: Condition): Promise<boolean>
  /** Creates the item if the condition allows. A change to `undefined` removes the attribute. */
  update(key: Key, changes: Record<string, Attribute | undefined>, condition?: Condition): Promise<boolean>
  /** Adds one to a counter, and gives the whole item. `initial` fills attributes that are absent. */
  increment(key: Key, counter: string, initial: Record<string, Attribute>): Promise<Item>
  delete(key: Key, condition?: Condition): Promise<boolean>
  deleteMany(keys: Key[]): Promise<void>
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

export interface Launcher {
  /** Asks the platform for a worker. It may start none, or several; the lease lets one of them in. */
  launch(request: LaunchRequest): Promise<void>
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
