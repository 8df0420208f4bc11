import type { Message } from '../../control/events/event-batch.js'

/** What Lambda passes to a function that a queue feeds. */
export interface SqsEvent {
  Records: Message[]
}

export interface SqsBatchResponse {
  batchItemFailures: { itemIdentifier: string }[]
}

export const batchResponse = (failedIds: string[]): SqsBatchResponse => ({
  batchItemFailures: failedIds.map((itemIdentifier) => ({ itemIdentifier })),
})
