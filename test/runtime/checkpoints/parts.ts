import type { CheckpointPart, CheckpointRequest, RestorePoint } from '../../../lib/core/protocol/checkpoint.js'
import { PartWriter, type PartWriterOptions } from '../../../lib/runtime/checkpoints/part-writer.js'
import { StateReader } from '../../../lib/runtime/checkpoints/state-reader.js'
import type { StatePiece, StateQuery } from '../../../lib/stream/engine/slot-host.js'
import type { MemoryObjects } from '../memory-services.js'

const signal = new AbortController().signal
const operatorName = (uid: string) => uid.toUpperCase()

export const PREFIX = 'checkpoints/'

export function piece(uid: string, scope: StatePiece['scope'], index: number, content: string | number): StatePiece {
  const bytes = typeof content === 'string' ? new TextEncoder().encode(content) : new Uint8Array(content).fill(index)
  return { uid, scope, index, bytes }
}

/** The piece of one of the subtasks of "sum", each of which has 16 key groups. */
export const filesPiece = (subtask: number, content: string | number = 100): StatePiece => ({
  ...piece('sum', 'files', subtask, content),
  keyGroups: { first: 16 * subtask, last: 16 * subtask + 15 },
})

export const everything = (...uids: string[]): StateQuery[] =>
  uids.map((uid) => ({ uid, keyGroups: { first: 0, last: 32_767 } }))

/** A function that writes the next checkpoint from the pieces of each slot. */
export function checkpointer(objects: MemoryObjects, options: Partial<PartWriterOptions> = {}) {
  const defaults = { prefix: PREFIX, containerId: 'c1', memoryMb: 2048, confirm: async () => undefined }
  const custody = { secure: async () => ({ list: undefined, uploadedBytes: 0 }) }
  const writer = new PartWriter({ objects, custody, operatorName, signal, ...defaults, ...options })
  let id = 0
  return (slots: StatePiece[][], changes: Partial<CheckpointRequest> = {}) => {
    const request: CheckpointRequest = { id: ++id, purpose: 'periodic', ...changes }
    const snapshots = slots.map((pieces) => ({ request, pieces, files: [], sourceRecords: 0 }))
    return writer.write(request, snapshots)
  }
}

export function readerOf(objects: MemoryObjects, parts: CheckpointPart[], changes: Partial<RestorePoint> = {}) {
  const restore = { prefix: PREFIX, checkpointId: 7, parts, foreign: false, skippedUids: [], ...changes }
  return new StateReader({ objects, restore, operatorName, signal })
}

export const inOrder = (pieces: StatePiece[]) =>
  pieces.toSorted((a, b) => a.uid.localeCompare(b.uid) || a.scope.localeCompare(b.scope) || a.index - b.index)
