import { MessageChannel, type MessagePort } from 'node:worker_threads'

/** A channel between each two slots, so that their frames never wait for the main thread. */
export function connectSlots(slots: number[]): Map<number, Map<number, MessagePort>> {
  const peers = new Map(slots.map((slot) => [slot, new Map<number, MessagePort>()]))
  for (const [position, one] of slots.entries()) {
    for (const other of slots.slice(position + 1)) {
      const { port1, port2 } = new MessageChannel()
      peers.get(one)?.set(other, port1)
      peers.get(other)?.set(one, port2)
    }
  }
  return peers
}
