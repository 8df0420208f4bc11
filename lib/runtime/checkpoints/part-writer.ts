import { setImmediate as nextTurn } from 'node:timers/promises'
import { sumOf } from '../../core/figures.js'
import type { ObjectStore } from '../../core/ports/worker.js'
import {
  type CheckpointPart,
  type CheckpointRequest,
  checkpointPartName,
  sumInFlight,
} from '../../core/protocol/checkpoint.js'
import { encodeInventory, inventoryChecksum } from '../../core/protocol/file-inventory.js'
import { LIST_UID, readList } from '../../stream/engine/in-flight/format.js'
import type { SlotSnapshot, StatePiece } from '../../stream/engine/slot-host.js'
import { retrying } from '../container/waiting.js'
import { JobFailure } from '../taskmanager/job-failure.js'
import type { FileCustody } from './file-custody.js'
import { type ChecksummedPiece, checksumOf, encodePart } from './part-format.js'

const MB = 1024 * 1024
/** Offsets in a part are 32-bit. */
const LARGEST_PART_MB = 2_048
/** Hashing more than this in one go would delay heartbeats and frames. */
const HASH_SLICE_BYTES = 8 * MB
/** The control plane holds the heads of up to 256 parts at once. */
const HEAD_PIECES_BYTES = 128 * 1024

/** What lies in a part is in memory three times during a checkpoint: in the heap, as pieces, and as the part. */
export function partLimitMb(containerMemoryMb: number): number {
  return Math.min(Math.floor(containerMemoryMb / 4), LARGEST_PART_MB)
}

export interface PartWriterOptions {
  objects: ObjectStore
  prefix: string
  containerId: string
  memoryMb: number
  custody: Pick<FileCustody, 'secure'>
  /** Rejects if the worker may no longer write. */
  confirm(): Promise<void>
  operatorName(uid: string): string
  signal: AbortSignal
}

const sizeOf = (pieces: StatePiece[]): number => sumOf(pieces, ({ bytes }) => bytes.length)

/** The head has the smallest of the pieces that every slot reads. In the rest, what one slot reads lies side by side. */
function layOut(pieces: StatePiece[]): { head: StatePiece[]; rest: StatePiece[] } {
  const shared = pieces.filter(({ scope }) => scope === 'subtask').sort((a, b) => a.bytes.length - b.bytes.length)
  let headBytes = 0
  const head = new Set(
    shared.filter(({ bytes }) => {
      headBytes += bytes.length
      return headBytes <= HEAD_PIECES_BYTES
    }),
  )
  const rest = pieces.filter((piece) => !head.has(piece))
  return { head: [...head], rest: rest.sort((a, b) => b.scope.length - a.scope.length || a.index - b.index) }
}

/** Stores one container's share of each checkpoint of one epoch. Calls must not overlap. */
export class PartWriter {
  constructor(private readonly options: PartWriterOptions) {}

  async write(request: CheckpointRequest, snapshots: SlotSnapshot[]): Promise<CheckpointPart> {
    const { objects, prefix, containerId, custody, confirm, signal } = this.options
    const { head, rest } = layOut(snapshots.flatMap((snapshot) => snapshot.pieces))
    const pieces = [...head, ...rest]
    this.checkSize(pieces)
    const { list, uploadedBytes } = await custody.secure(
      request,
      snapshots.flatMap(({ files }) => files),
    )
    const listBytes = list ? encodeInventory(list) : new Uint8Array()
    const { bytes, indexBytes } = encodePart(await withChecksums(pieces), listBytes)

    const name = checkpointPartName(request.id, containerId)
    const targets = request.savepointPrefix === undefined ? [prefix] : [prefix, request.savepointPrefix]
    await confirm()
    await Promise.all(targets.map((target) => retrying(() => objects.put(target + name, bytes), signal)))
    const keyTypes = keyTypesOf(pieces)
    const inFlight = sumInFlight(pieces.filter(({ uid }) => uid === LIST_UID).flatMap(readList))
    const { length } = listBytes
    return {
      name,
      indexBytes,
      indexChecksum: checksumOf(bytes.subarray(0, indexBytes)).toString('hex'),
      bytes: bytes.length,
      headBytes: indexBytes + sizeOf(head),
      ...(list && { inventory: { offset: bytes.length - length, length, checksum: inventoryChecksum(listBytes) } }),
      writtenBytes: bytes.length + uploadedBytes,
      stateBytes: sizeOf(pieces) + sumOf(list?.listed ?? [], ([, fileBytes]) => fileBytes),
      ...(keyTypes.length > 0 && { keyTypes }),
      ...(inFlight.length > 0 && { inFlight }),
    }
  }

  private checkSize(pieces: StatePiece[]): void {
    const { memoryMb, operatorName } = this.options
    const totalBytes = sizeOf(pieces)
    const limitMb = partLimitMb(memoryMb)
    if (totalBytes <= limitMb * MB) return

    const sizes = new Map<string, number>()
    for (const { uid, bytes } of pieces) sizes.set(uid, (sizes.get(uid) ?? 0) + bytes.length)
    const [uid, largestBytes] = [...sizes].reduce((a, b) => (b[1] > a[1] ? b : a))
    const inMb = (bytes: number): string => `${Math.ceil(bytes / MB).toLocaleString('en-US')} MB`
    throw new JobFailure(
      'input',
      `The job holds ${inMb(totalBytes)} of state without a key in one TaskManager, ${inMb(largestBytes)} of it in ` +
        `"${operatorName(uid)}", but a TaskManager of ${inMb(memoryMb * MB)} can checkpoint ${inMb(limitMb * MB)}. ` +
        'Keep it in keyed state, which has no limit, or raise taskmanager.memory.process.size.',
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
