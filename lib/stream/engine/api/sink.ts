import type { Awaitable, TaskContext } from './task-context.js'

/** One subtask's connection to a sink. */
export interface SinkWriter<T, Transaction = void> {
  /** If it returns a promise, the next record waits for it, and the job slows to that pace. */
  write: (record: T, timestampMs: number | undefined) => unknown
  /**
   * Called at each checkpoint, the last of which follows the end of input. Make all that was written durable. To
   * commit in two phases, keep it out of sight and return plain data that tells `commit` how to publish it.
   * `everything` is true at a savepoint and at the task's last checkpoint, when nothing may be held back.
   */
  flush?(checkpointId: number, everything: boolean): Awaitable<Transaction | undefined>
  /**
   * For a writer that publishes less often than checkpoints come. It is asked after each `flush` for what is durable
   * but held back, which is committed only if the job is restored from that checkpoint.
   */
  heldBack?(): Transaction | undefined
  /** Called when the task stops, unless its worker dies. What was written since the last `flush` may be dropped. */
  close?(): unknown
}

/** A sink that flushes is at least once. One that also commits is exactly once. */
export interface Sink<T, Transaction = unknown> {
  /** The kind of sink. Stored transactions fit only a sink of the same name. */
  readonly name: string
  /**
   * Where it writes files, so that a source that feeds it does not read them.
   * @internal
   */
  readonly folder?: { readonly path: string; readonly partitioned: boolean }
  open(context: TaskContext): Awaitable<SinkWriter<T, Transaction>>
  /**
   * Publishes a transaction once its checkpoint is complete. It must be idempotent: after a restart it is called
   * again, from subtask 0, for every transaction in the checkpoint.
   */
  commit?(transaction: Transaction, context: TaskContext): unknown
  /**
   * Called by subtask 0 at each start, after those commits, and again once the job has committed for the last time.
   * Whatever this job's earlier epochs left uncommitted will never be committed, and can go.
   */
  discardAbandoned?(context: TaskContext): unknown
}

/**
 * Infers a sink's types from its parts.
 *
 * @example
 * const alerts = defineSink({
 *   name: 'alerts',
 *   open: ({ signal }) => ({ write: (text: string) => fetch(url, { method: 'POST', body: text, signal }) }),
 * })
 */
export function defineSink<T, Transaction = void>(sink: Sink<T, Transaction>): Sink<T, Transaction> {
  return sink
}
