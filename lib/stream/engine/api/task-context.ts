/** Where a source, sink or process function is running. */
export interface TaskContext {
  readonly jobId: string
  /** Rises with every restart, handover and rescale. With `jobId`, `uid` and `subtask`, it names one writer for ever. */
  readonly epoch: number
  /** The operator's uid. */
  readonly uid: string
  /** From 0 to `parallelism` − 1. */
  readonly subtask: number
  readonly parallelism: number
  /** Whether the job started from a checkpoint or savepoint. */
  readonly restored: boolean
  /** Aborted when the task stops, for whatever reason. */
  readonly signal: AbortSignal
  /** Makes a path absolute, from the folder that the job was submitted in. */
  resolvePath(path: string): string
  /** Shows a warning to whoever runs the job. A subtask gives the same warning once. */
  warn(message: string): void
  /**
   * Tells that a source has rounded a whole number to this, before it emits it. The job fails if it is made a key.
   * @internal
   */
  noteRounded?(value: number): void
  /**
   * Says that a call has failed and is being tried again, so that the job is not called healthy meanwhile. Call what it
   * returns when the call succeeds or is given up.
   */
  retrying(reason: string): () => void
}

export type Awaitable<T> = T | Promise<T>
