import { ValueReader } from '../../../core/codec/value-reader.js'
import { ValueWriter } from '../../../core/codec/value-writer.js'
import { decodeValues, encodeValues } from '../../../core/codec/values.js'
import type { Partitioning } from '../../../core/graph/stream-graph.js'
import { InputError } from '../../../core/protocol/failure.js'
import type { StatePiece } from '../slot-host.js'
import { isRecord, type StoredElement } from './element-queue.js'

/** The layout is set out in docs/internals/checkpoints.md. Savepoints depend on it: change it only under a new version. */
const VERSION = 1

/** Stored by their place in this list. */
const PARTITIONINGS: readonly Partitioning[] = ['forward', 'hash', 'rebalance', 'rescale', 'broadcast', 'global']

/** Of the pieces that list a slot's queues. They have a fixed name, so that a job finds those of operators it lacks. */
export const LIST_UID = '(in flight)'

/** What waited for one subtask of one operator when a barrier overtook it. */
export interface StoredQueue {
  uid: string
  name: string
  subtask: number
  parallelism: number
  records: number
  /** See `placeOf`. */
  place: string
  /** Whether any record came `forward`, so that nothing says which key or split it stems from. */
  forwarded: boolean
  /** Whether an earlier restore may have parted those from their key or split. */
  displaced: boolean
}

export function queueUid({ uid, subtask }: Pick<StoredQueue, 'uid' | 'subtask'>): string {
  return `(in flight to subtask ${subtask}) ${uid}`
}

export function listPiece(slot: number, queues: StoredQueue[]): StatePiece {
  return { uid: LIST_UID, scope: 'subtask', index: slot, bytes: encodeValues([VERSION, ...queues]) }
}

export function readList({ bytes }: StatePiece): StoredQueue[] {
  const [version, ...queues] = decodeValues(bytes) as [number, ...StoredQueue[]]
  if (version <= VERSION) return queues
  throw new InputError(
    `The stored records in flight have version ${version}, but this release of Millrace reads up to version ` +
      `${VERSION}. Upgrade it.`,
  )
}

/** Throws an `InputError` if a record is not plain data. */
export function queuePiece(queue: StoredQueue, elements: StoredElement[]): StatePiece {
  const writer = new ValueWriter()
  for (const element of elements) {
    if (isRecord(element)) {
      writer.write(element.input)
      writer.write(PARTITIONINGS.indexOf(element.partitioning))
      if (element.partitioning === 'hash') writer.write(element.keyGroup)
      writer.write(element.timestampMs)
      writer.write(element.record)
    } else {
      writer.write(null)
      writer.write(element.watermarkMs)
    }
  }
  return { uid: queueUid(queue), scope: 'subtask', index: queue.subtask, bytes: writer.finish() }
}

export function* readQueue({ bytes }: StatePiece): Generator<StoredElement> {
  const reader = new ValueReader(bytes)
  while (!reader.done) {
    const input = reader.read() as number | null
    if (input === null) yield { watermarkMs: reader.read() as number }
    else {
      const partitioning = PARTITIONINGS[reader.read() as number] as Partitioning
      const keyGroup = partitioning === 'hash' ? (reader.read() as number) : undefined
      const timestampMs = reader.read() as number
      yield { record: reader.read(), timestampMs, input, partitioning, keyGroup }
    }
  }
}
