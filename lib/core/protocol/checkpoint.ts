/** What the tasks do around a checkpoint's barrier. */
export type CheckpointPurpose =
  /** Carry on. */
  | 'periodic'
  /** Emit nothing after the barrier: the job stops, or moves to other workers. */
  | 'suspend'
  /** End the input first, which fires every window and event-time timer. */
  | 'drain'
  /** Every task has ended; only the sinks' last transactions and the source positions remain to be stored. */
  | 'final'

/**
 * Travels with the barrier, which may reach a worker before its directive does. Within an epoch a checkpoint is
 * never abandoned: it completes before the next one starts, or the job restarts.
 */
export interface CheckpointRequest {
  /** Rises over the whole life of a job. */
  id: number
  purpose: CheckpointPurpose
  /** It is taken while successors start, so the one that suspends the job is about to follow. */
  precedesHandover?: true
  /** Look for each state file in the bucket first, and put back from disk any that is gone. */
  mend?: true
  /** A key prefix, ending in `/`, that gets a copy of each part and of its state files. */
  savepointPrefix?: string
}

/** The records that a checkpoint's barrier overtook on their way to one operator. */
export interface RecordsInFlight {
  uid: string
  name: string
  /** From `surroundingsOf`. */
  place: string
  records: number
  /** Whether new input is held back until a checkpoint shows that they have passed. */
  displaced?: boolean
}

/** One entry for each operator that has any. */
export function sumInFlight(all: RecordsInFlight[]): RecordsInFlight[] {
  const byUid = new Map<string, RecordsInFlight>()
  for (const { uid, name, place, records, displaced } of all) {
    if (records === 0) continue
    const sum = byUid.get(uid) ?? { uid, name, place, records: 0 }
    byUid.set(uid, { ...sum, records: sum.records + records, ...(displaced && { displaced }) })
  }
  return [...byUid.values()]
}

/** One container's share of a checkpoint: an object that starts with an index of the state pieces. */
export interface CheckpointPart {
  /** The object's name under the checkpoint or savepoint prefix; see `checkpointPartName`. */
  name: string
  indexBytes: number
  /** SHA-256 of the index, in hex. The index holds each piece's checksum. */
  indexChecksum: string
  /** The size of this object. Absent in version 1. */
  bytes?: number
  /** How much of its start every worker needs: the index and the small pieces. Absent in version 1. */
  headBytes?: number
  /** Where in it its `FileInventory` lies, if its worker has had any state file. */
  inventory?: { offset: number; length: number; checksum: string }
  /** Of this object, and of the state files that its worker has uploaded since its previous part. */
  writtenBytes: number
  /** The size of its pieces and of the state files that they list. Other parts may list some of those too. */
  stateBytes: number
  /** Only in version 1: older objects under the same prefix that hold its unchanged key groups. */
  references?: string[]
  /** The types of the keys that it holds, for each operator that has any. */
  keyTypes?: [uid: string, types: string[]][]
  inFlight?: RecordsInFlight[]
}

export const headBytesOf = ({ headBytes, indexBytes }: CheckpointPart): number => headBytes ?? indexBytes

/** The state that a deployment starts from. */
export interface RestorePoint {
  /** The key prefix of the parts, ending in `/`. */
  prefix: string
  checkpointId: number
  parts: CheckpointPart[]
  /** True when another job wrote it, so that counters start from zero. */
  foreign: boolean
  /** Operators whose stored state does not fit, and which start empty. */
  skippedUids: string[]
  /** Of foreign state: which operators keep theirs, start empty or drop it. */
  summary?: string
  /** Only in a directive: an object that holds the heads of all the parts, in their order. */
  headsKey?: string
}

/** Starts with the checkpoint id, so that a listing tells which objects a completed checkpoint supersedes. */
export function checkpointPartName(checkpointId: number, containerId: string): string {
  return `${String(checkpointId).padStart(10, '0')}-${containerId}`
}
