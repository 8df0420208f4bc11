/**
 * Bad input, with a message that says what to change. It is shown without a stack trace, and a job that throws it
 * fails at once, because a restart would meet the same input.
 *
 * @example
 * if (!existsSync(path)) throw new InputError(`No price list at ${path}. Pass --prices.`)
 */
export class InputError extends Error {
  override readonly name: string = 'InputError'
}

export type FailureKind =
  /** A job's own code threw, exited or ran out of heap. */
  | 'user-code'
  /** An `InputError`, or a graph that differs from the submitted one. Never retried. */
  | 'input'
  /** Stored state is missing or fails its checksum. Never retried. */
  | 'damaged-checkpoint'
  /** A worker or a service it needs went away. */
  | 'infrastructure'

/** Why a job stopped, in a form that outlives its worker. Whoever makes one keeps each text under 4 KB. */
export interface Failure {
  kind: FailureKind
  message: string
  operator?: string
  subtask?: number
  /** The innermost frame of the user's own code, as `file:line:column`. */
  location?: string
  /** A short rendering of the record in hand. */
  record?: string
  stack?: string
  /**
   * @internal Set if something outside the job may be to blame. `down`: it is out of reach, or has taken nothing.
   * `refusing`: it took other records, but not this one.
   */
  outside?: 'down' | 'refusing'
  /** @internal From a driver that ended because one of its jobs was cancelled. */
  cancelled?: true
}
