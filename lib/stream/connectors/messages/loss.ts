import { InputError } from '../../../core/protocol/failure.js'
import type { TaskContext } from '../../engine/api/task-context.js'

export interface LossOptions {
  /** If messages are gone before they were read, goes on with a warning, instead of failing. */
  skipLostMessages?: boolean
}

export interface Loss {
  /** Sentences that say what happened. */
  what: string
  /** Where reading can go on, if not at the oldest message. */
  from?: string
}

/** Fails the job, unless it has agreed to go on without them. */
export function reportLoss(
  { what, from = 'the oldest message' }: Loss,
  { skipLostMessages }: LossOptions,
  context: TaskContext,
): void {
  if (!skipLostMessages) {
    throw new InputError(`${what} Messages may be lost. To go on from ${from}, set skipLostMessages.`)
  }
  context.warn(`${what} Reading goes on from ${from}.`)
}
