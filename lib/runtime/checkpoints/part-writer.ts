import { setImmediate as nextTurn } from 'node:timers/promises'
import type { ObjectStore } from '../../core/ports/worker.js'
import {
  type CheckpointPart,
  type CheckpointRequest,
  checkpointPartName,
  sumInFlight,
} from '../../core/protocol/checkpoint.js'
import { LIST_UID, readList } from '../../stream/engine/in-flight/format.js'
import type { SlotSnapshot, StatePiece } from '../../stream/engine/slot-host.js'
import { retrying } from '../container/waiting.js'
import { JobFailure } from '../taskmanager/job-failure.js'
import { type ChecksummedPiece, checksumOf, encodePart, type IndexEntry } from './part-format.js'

const MB = 1024 * 1024
/** Offsets in a part are 32-bit. */
const LARGEST_STATE_MB = 2_048
/** Hashing more than this in one go would delay heartbeats and frames. */
const HASH_SLICE_BYTES = 8 * MB

/** During a checkpoint the state is in memory three times: in the heap, as pieces, and as the part. */
export function stateLimitMb(containerMemoryMb: number): number {
  return Math.min(Math.floor(containerMemoryMb / 4), LARGEST_STATE_MB)
}

export interface PartWriterOptions {
  objects: ObjectStore
  prefix: string
  containerId: string
  memoryMb: number
  /** Rejects if the worker may no longer write. */
  confirm(): Promise<void>
  operatorName(uid: string): string
  signal: AbortSignal
}

const keyGroupId = ({ uid, index }: Pick<StatePiece, 'uid' | 'index'>): string => `${index} ${uid}`

const byPosition = (a: StatePiece, b: StatePiece): number =>
  a.uid === b.uid ? a.scope.length - b.scope.length || a.index - b.index : a.uid < b.uid ? -1 : 1

/** Stores one container's share of each checkpoint of one epoch. Calls must not overlap. */
export class PartWriter {
  /** For each slot, where its key groups were last written. */
  private stored: Map<number, Map<string, IndexEntry>> = new Map()

  constructor(private readonly options: PartWriterOptions) {}

  async write(request: CheckpointRequest, snapshots: ReadonlyMap<number, SlotSnapshot>): Promise<CheckpointPart> {
    const { objects, prefix, containerId, confirm, signal } = this.options
    const stored = new Map<number, Map<string, IndexEntry>>()
    const fresh: (StatePiece & { slot: number })[] = []
    for (const [slot, { full, pieces }] of snapshots) {
      const groups = new Map(full ? [] : this.stored.get(slot))
      stored.set(slot, groups)
      for (const piece of pieces) {
        if (piece.scope === 'key-group') groups.delete(keyGroupId(piece))
        if (piece.scope === 'subtask' || piece.bytes.length > 0) fresh.push({ ...piece, slot })
      }
    }
    // Neighbouring key groups lie side by side, so that a restore at any parallelism reads few ranges.
    fresh.sort(byPosition)
    const kept = [...stored.values()].flatMap((groups) => [...groups.values()])
    if (request.savepointPrefix !== undefined && kept.length > 0) {
      throw new Error('a savepoint must hold all state, but a slot left out unchanged key groups')
    }
    const stateBytes = this.checkSize([...kept, ...fresh.map(({ uid, bytes }) => ({ uid, length: bytes.length }))])

    const name = checkpointPartName(request.id, containerId)
    const { bytes, indexBytes, written } = encodePart(name, await withChecksums(fresh), kept)
    for (const [position, { slot, scope }] of fresh.entries()) {
      const entry = written[position] as IndexEntry
      if (scope === 'key-group') stored.get(slot)?.set(keyGroupId(entry), entry)
    }
    for (const target of request.savepointPrefix === undefined ? [prefix] : [prefix, request.savepointPrefix]) {
      await confirm()
      await retrying(() => objects.put(target + name, bytes), signal)
    }
    this.stored = stored
    const keyTypes = keyTypesOf(fresh)
    const inFlight = sumInFlight(fresh.filter(({ uid }) => uid === LIST_UID).flatMap(readList))
    return {
      name,
      indexBytes,
      indexChecksum: checksumOf(bytes.subarray(0, indexBytes)).toString('hex'),
      writtenBytes: bytes.length,
      stateBytes,
      references: [...new Set(kept.map((entry) => entry.object))].sort(),
      ...(keyTypes.length > 0 && { keyTypes }),
      ...(inFlight.length > 0 && { inFlight }),
    }
  }

  private checkSize(pieces: { uid: string; length: number }[]): number {
    const { memoryMb, operatorName } = this.options
    const totalBytes = pieces.reduce((sum, piece) => sum + piece.length, 0)
    const limitMb = stateLimitMb(memoryMb)
    if (totalBytes <= limitMb * MB) return totalBytes

    const sizes = new Map<string, number>()
    for (const { uid, length } of pieces) sizes.set(uid, (sizes.get(uid) ?? 0) + length)
    const [uid, largestBytes] = [...sizes].reduce((a, b) => (b[1] > a[1] ? b : a))
    const inMb = (bytes: number): string => `${Math.ceil(bytes / MB).toLocaleString('en-US')} MB`
    throw new JobFailure(
      'input',
      `The job holds ${inMb(totalBytes)} of state in one TaskManager, ${inMb(largestBytes)} of it in ` +
        `"${operatorName(uid)}", but a TaskManager of ${inMb(memoryMb * MB)} can checkpoint ${inMb(limitMb * MB)}. ` +
        'Spread the job over more TaskManagers, raise taskmanager.memory.process.size, or keep less state.',
      operatorName(uid),
    )
  }
}

function keyTypesOf(pieces: StatePiece[]): [uid: string, types: string[]][] {
  const byUid = new Map<string, string[]>()
  for (const { uid, keyTypes = [] } of pieces) {
    if (keyTypes.length > 0) byUid.set(uid, [...new Set([...(byUid.get(uid) ?? []), ...keyTypes])])
  }
  return [...byUid]
}

async function withChecksums(pieces: StatePiece[]): Promise<ChecksummedPiece[]> {
  const checksummed: ChecksummedPiece[] = []
  let sliceBytes = 0
  for (const piece of pieces) {
    checksummed.push({ ...piece, checksum: checksumOf(piece.bytes) })
    sliceBytes += piece.bytes.length
    if (sliceBytes < HASH_SLICE_BYTES) continue
    sliceBytes = 0
    await nextTurn()
  }
  return checksummed
}
