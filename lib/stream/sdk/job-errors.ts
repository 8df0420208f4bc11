import type { Failure } from '../../core/protocol/failure.js'

/** A job failed, and its restart strategy has given up. The message has what `millrace run` would show. */
export class JobFailedError extends Error {
  override readonly name = 'JobFailedError'

  constructor(
    readonly failure: Failure,
    /** The name that a driver executed it by. */
    readonly job?: string,
  ) {
    const { operator, message, record, location } = failure
    const cause = operator === undefined ? message : `Operator "${operator}" failed. ${message}`
    const lines = [job === undefined ? cause : `Job "${job}" failed. ${cause}`]
    if (record !== undefined) lines.push(`  record: ${record}`)
    if (location !== undefined) lines.push(`  at ${location}`)
    super(lines.join('\n'))
  }
}

/** A driver's job was cancelled, by its signal or from outside. */
export class JobCancelledError extends Error {
  override readonly name = 'JobCancelledError'

  constructor(
    /** The name that the driver executed it by. */
    readonly job: string,
  ) {
    super(`Job "${job}" was cancelled.`)
  }
}
