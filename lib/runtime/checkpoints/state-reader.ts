import type { ByteRange, ObjectStore } from '../../core/ports/worker.js'
import type { CheckpointPart, RestorePoint } from '../../core/protocol/checkpoint.js'
import type { StatePiece, StateQuery } from '../../stream/engine/slot-host.js'
import { retrying } from '../container/waiting.js'
import { JobFailure, messageOf } from '../taskmanager/job-failure.js'
import { checksumOf, decodeIndex, type IndexEntry, NewerPartError } from './part-format.js'

/** Reading over a gap this small is quicker than another request. */
const GAP_BYTES = 256 * 1024
const RANGE_BYTES = 16 * 1024 * 1024
const READS_IN_FLIGHT = 8

export interface StateReaderOptions {
  objects: ObjectStore
  restore: RestorePoint
  operatorName(uid: string): string
  signal: AbortSignal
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

function matches({ scope, index }: IndexEntry, { keyGroups }: StateQuery): boolean {
  return scope === 'subtask' || (keyGroups !== undefined && index >= keyGroups.first && index <= keyGroups.last)
}

/** Serves all of a worker's slots from one checkpoint or savepoint. */
export class StateReader {
  private indexes: Promise<(IndexEntry[] | BadIndex)[]> | undefined

  constructor(private readonly options: StateReaderOptions) {}

  /** Gives every piece that matches, each verified and in a buffer of its own, or rejects. */
  async load(queries: StateQuery[]): Promise<StatePiece[]> {
    const { restore } = this.options
    const wanted = queries.filter(({ uid }) => !restore.skippedUids.includes(uid))
    if (wanted.length === 0) return []
    this.indexes ??= mapConcurrently(restore.parts, (part) => this.readIndex(part))
    const entries = (await this.indexes).flatMap((index) => {
      if (!Array.isArray(index)) throw this.damaged(index.object, index.problem, wanted)
      return index.filter((entry) => wanted.some((query) => query.uid === entry.uid && matches(entry, query)))
    })
    const pieces = await mapConcurrently(coalesce(entries), (read) => this.readPieces(read))
    return pieces.flat().sort((a, b) => a.index - b.index)
  }

  private async readIndex({ name, indexBytes, indexChecksum }: CheckpointPart): Promise<IndexEntry[] | BadIndex> {
    const bytes = await this.get(name, { offset: 0, length: indexBytes })
    if (!bytes) return { object: name, problem: 'is missing' }
    if (bytes.length < indexBytes) return { object: name, problem: 'is cut short within its index' }
    if (checksumOf(bytes).toString('hex') !== indexChecksum) {
      return { object: name, problem: 'has an index that fails its checksum' }
    }
    try {
      return decodeIndex(name, bytes)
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
      const { uid, scope, index } = entry
      const bytes = new Uint8Array(range.subarray(entry.offset - offset, entry.offset - offset + entry.length))
      const piece = scope === 'key-group' ? `key group ${index}` : `the piece of subtask ${index}`
      if (bytes.length < entry.length) throw this.damaged(object, `is cut short at ${piece}`, [entry])
      if (!checksumOf(bytes).equals(entry.checksum))
        throw this.damaged(object, `fails its checksum at ${piece}`, [entry])
      return { uid, scope, index, bytes }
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
