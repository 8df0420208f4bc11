import type { Inboxes, InboxMessage } from '../../core/ports/worker.js'
import { messageOf } from '../taskmanager/job-failure.js'
import { pause } from './waiting.js'

const FIRST_BACKOFF_MS = 50
const LONGEST_BACKOFF_MS = 2_000

export interface InboxReading {
  inboxes: Inboxes
  containerId: string
  /** How long the inbox may keep failing before the worker gives up. */
  patienceMs: number
  /** Abort it only for good: an aborted poll may still take a message, and hide it from the next poll. */
  signal: AbortSignal
  handle(message: InboxMessage): void
}

/** Ends with the signal, or rejects when the inbox stays out of reach. */
export async function readInbox({ inboxes, containerId, patienceMs, signal, handle }: InboxReading): Promise<void> {
  let waitedMs = 0
  while (!signal.aborted) {
    let messages: InboxMessage[]
    try {
      messages = await inboxes.receive(containerId, signal)
    } catch (error) {
      if (signal.aborted) return
      if (waitedMs >= patienceMs) throw new Error(`The worker cannot read its inbox: ${messageOf(error)}`)
      const backoffMs = Math.min(FIRST_BACKOFF_MS + waitedMs, LONGEST_BACKOFF_MS)
      await pause(backoffMs, signal)
      waitedMs += backoffMs
      continue
    }
    waitedMs = 0
    for (const message of messages) if (!signal.aborted) handle(message)
  }
}
