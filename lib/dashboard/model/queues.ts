import type { QueueView } from '../../core/protocol/views.js'

export type QueueRow = QueueView & { depth: number }

/** The queues under one, each before its children. */
export function queueRows({ children }: QueueView, depth: number = 0): QueueRow[] {
  return children.flatMap((queue) => [{ ...queue, depth }, ...queueRows(queue, depth + 1)])
}
