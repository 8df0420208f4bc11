import type { QueueMessage } from '../../core/ports/control.js'

/** What Lambda passes to a function that a queue feeds. */
export interface SqsEvent {
  Records: QueueMessage[]
}

export interface SqsBatchResponse {
  batchItemFailures: { itemIdentifier: string }[]
}

export const batchResponse = (failedIds: string[]): SqsBatchResponse => ({
  batchItemFailures: failedIds.map((itemIdentifier) => ({ itemIdentifier })),
})
