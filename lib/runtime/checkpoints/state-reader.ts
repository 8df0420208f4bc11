import type { ByteRange, ObjectStore } from '../../core/ports/worker.js'
import { type CheckpointPart, headBytesOf, type RestorePoint } from '../../core/protocol/checkpoint.js'
import type { StatePiece, StateQuery } from '../../stream/engine/slot-host.js'
import { retrying } from '../container/waiting.js'
import { JobFailure, messageOf } from '../taskmanager/job-failure.js'
import { checksumOf, decodeIndex, type IndexEntry, NewerPartError } from './part-format.js'

/** Reading over a gap this small is quicker than another request. */
const GAP_BYTES = 256 * 1024
const RANGE_BYTES = 16 * 1024 * 1024
const READS_IN_FLIGHT = 16

export interface StateReaderOptions {
  objects: ObjectStore
  restore: RestorePoint
  operatorName(uid: string): string
  signal: AbortSignal
}

/** A part whose index has been verified. */
interface OpenPart {
  entries: IndexEntry[]
  /** As much of the object as came with the index. */
  start: Uint8Array
}

interface Read extends ByteRange {
  object: string
  entries: IndexEntry[]
}

/** What is wrong with an index, before it is known whose state is wanted from it. */
interface BadIndex {
  object: string
  problem: string
}

function coalesce(entries: IndexEntry[]): Read[] {
  const reads: Read[] = []
  const inOrder = entries.toSorted((a, b) =>
    a.object === b.object ? a.offset - b.offset : a.object < b.object ? -1 : 1,
  )
  for (const entry of inOrder) {
    const last = reads.at(-1)
    const end = entry.offset + entry.length
    const near = last?.object === entry.object && entry.offset - (last.offset + last.length) <= GAP_BYTES
    if (near && end - last.offset <= RANGE_BYTES) {
      last.length = Math.max(last.length, end - last.offset)
      last.entries.push(entry)
    } else {
      reads.push({ object: entry.object, offset: entry.offset, length: entry.length, entries: [entry] })
    }
  }
  return reads
}

/** Stops at the first error, but only once the calls in flight have ended. */
async function mapConcurrently<In, Out>(items: In[], call: (item: In) => Promise<Out>): Promise<Out[]> {
  const results: Out[] = []
  const errors: unknown[] = []
  const queue = items.entries()
  const work = async (): Promise<void> => {
    for (const [position, item] of queue) if (errors.length === 0) results[position] = await call(item)
  }
  await Promise.all(Array.from({ length: READS_IN_FLIGHT }, () => work().catch((error) => errors.push(error))))
  if (errors.length > 0) throw errors[0]
  return results
}

function matches({ scope, index, keyGroups: held }: IndexEntry, { keyGroups }: StateQuery): boolean {
  if (scope === 'subtask') return true
  const { first, last } = held ?? { first: index, last: index }
  return keyGroups !== undefined && last >= keyGroups.first && first <= keyGroups.last
}

/** The piece, from bytes that begin at `rangeOffset` in its object, or else what is wrong with it. */
function pieceIn(range: Uint8Array, rangeOffset: number, entry: IndexEntry): StatePiece | string {
  const { uid, scope, index, keyGroups, offset, length, checksum } = entry
  const bytes = range.subarray(offset - rangeOffset, offset - rangeOffset + length)
  if (bytes.length < length) return 'is cut short'
  if (!checksumOf(bytes).equals(checksum)) return 'fails its checksum'
  return { uid, scope, index, bytes: new Uint8Array(bytes), ...(keyGroups && { keyGroups }) }
}

/** Serves all of a worker's slots from one checkpoint or savepoint. */
export class StateReader {
  private parts: Promise<(OpenPart | BadIndex)[]> | undefined

  constructor(private readonly options: StateReaderOptions) {}

  /** Gives every piece that matches, each verified and in a buffer of its own, or rejects. */
  async load(queries: StateQuery[]): Promise<StatePiece[]> {
    const { restore } = this.options
    const wanted = queries.filter(({ uid }) => !restore.skippedUids.includes(uid))
    if (wanted.length === 0) return []
    this.parts ??= this.openParts()
    const pieces: StatePiece[] = []
    const elsewhere: IndexEntry[] = []
    for (const [position, part] of (await this.parts).entries()) {
      if ('problem' in part) throw this.damaged(part.object, part.problem, wanted)
      for (const entry of part.entries) {
        if (!wanted.some((query) => query.uid === entry.uid && matches(entry, query))) continue
        const piece = entry.object === restore.parts[position]?.name ? pieceIn(part.start, 0, entry) : undefined
        if (typeof piece === 'object') pieces.push(piece)
        else elsewhere.push(entry)
      }
    }
    const read = await mapConcurrently(coalesce(elsewhere), (each) => this.readPieces(each))
    return [...pieces, ...read.flat()].sort((a, b) => a.index - b.index)
  }

  /** Lets go of what it has read. */
  release(): void {
    this.parts = undefined
  }

  /** The joined heads only save requests: whatever is wrong with them is looked up in the part itself. */
  private async openParts(): Promise<(OpenPart | BadIndex)[]> {
    const { objects, restore, signal } = this.options
    const { headsKey, parts } = restore
    const heads = headsKey === undefined ? undefined : await retrying(() => objects.get(headsKey), signal)
    let offset = 0
    const located = parts.map((part) => {
      offset += headBytesOf(part)
      return { part, head: heads?.subarray(offset - headBytesOf(part), offset) }
    })
    return mapConcurrently(located, async ({ part, head }) => {
      const joined = head && this.open(part, head)
      if (joined && !('problem' in joined)) return joined
      // Of an only part, all is likely to be needed.
      const { bytes = Number.POSITIVE_INFINITY } = part
      const length = bytes <= (parts.length === 1 ? RANGE_BYTES : GAP_BYTES) ? bytes : headBytesOf(part)
      return this.open(part, await this.get(part.name, { offset: 0, length }))
    })
  }

  private open(
    { name, indexBytes, indexChecksum }: CheckpointPart,
    start: Uint8Array | undefined,
  ): OpenPart | BadIndex {
    if (!start) return { object: name, problem: 'is missing' }
    if (start.length < indexBytes) return { object: name, problem: 'is cut short within its index' }
    const index = start.subarray(0, indexBytes)
    if (checksumOf(index).toString('hex') !== indexChecksum) {
      return { object: name, problem: 'has an index that fails its checksum' }
    }
    try {
      return { entries: decodeIndex(name, index), start }
    } catch (error) {
      if (!(error instanceof NewerPartError)) return { object: name, problem: messageOf(error) }
      const key = this.options.restore.prefix + name
      throw new JobFailure('input', `The object ${key} ${error.message}. Upgrade Millrace to restore it.`)
    }
  }

  private async readPieces({ object, offset, length, entries }: Read): Promise<StatePiece[]> {
    // No range can ask for nothing.
    const range = length === 0 ? new Uint8Array() : await this.get(object, { offset, length })
    if (!range) throw this.damaged(object, 'is missing', entries)
    return entries.map((entry): StatePiece => {
      const piece = pieceIn(range, offset, entry)
      if (typeof piece === 'object') return piece
      const place = entry.scope === 'key-group' ? `key group ${entry.index}` : `the piece of subtask ${entry.index}`
      throw this.damaged(object, `${piece} at ${place}`, [entry])
    })
  }

  private get(object: string, range: ByteRange): Promise<Uint8Array | undefined> {
    const { objects, restore, signal } = this.options
    return retrying(() => objects.get(restore.prefix + object, range), signal)
  }

  private damaged(object: string, problem: string, affected: { uid: string }[]): JobFailure {
    const { restore, operatorName } = this.options
    const names = [...new Set(affected.map(({ uid }) => operatorName(uid)))]
    return new JobFailure(
      'damaged-checkpoint',
      `Checkpoint ${restore.checkpointId} is damaged: the object ${restore.prefix}${object} ${problem}, so the state ` +
        `of ${names.map((name) => `"${name}"`).join(', ')} cannot be restored. Start from another savepoint.`,
      names[0],
    )
  }
}
