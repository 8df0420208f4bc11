import type { Ports, QueueMessage } from '../../core/ports/control.js'
import { decodeEvent, type QueuedEvent } from './queued-events.js'
import type { Stepper } from './stepper.js'

/** Gives the ids of the messages that must come again. One application's trouble does not hold up another's events. */
export async function handleEventBatch(
  stepper: Stepper,
  { warn }: Pick<Ports, 'warn'>,
  messages: QueueMessage[],
): Promise<string[]> {
  const failedIds: string[] = []
  const batches = new Map<string, { messageId: string; event: QueuedEvent }[]>()
  for (const { messageId, body } of messages) {
    try {
      const event = decodeEvent(body)
      batches.set(event.applicationId, [...(batches.get(event.applicationId) ?? []), { messageId, event }])
    } catch (error) {
      warn(`Could not read message ${messageId}.`, error)
      failedIds.push(messageId)
    }
  }
  await Promise.all(
    [...batches].map(async ([applicationId, batch]) => {
      try {
        await stepper.handle(
          applicationId,
          batch.map(({ event }) => event),
        )
      } catch (error) {
        warn(`Could not handle the events of ${applicationId}.`, error)
        failedIds.push(...batch.map(({ messageId }) => messageId))
      }
    }),
  )
  return failedIds
}
