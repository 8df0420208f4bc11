import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { InputError } from '../../../core/protocol/failure.js'
import type { SinkWriter } from '../../engine/api/sink.js'
import { preview } from '../../failure.js'
import type { LineWriter } from '../formats/line-writers.js'
import { TextBuffer } from '../formats/text-buffer.js'
import { inParallel } from '../in-parallel.js'
import { childPath, type Storage, type Upload } from '../storage/storage.js'
import { checkPartition, partitionFolder } from './destination.js'
import { damageTo } from './draft.js'
import { type FileTransaction, type Move, TRANSACTION_FORMAT, type Written } from './transaction.js'

/** A part's text goes to storage in pieces of this size. Each is a gzip member of its own. */
const SPILL_BYTES = 128 * 1024
/** What all the open parts of a subtask may hold in memory, and how many they may be. */
const MAX_HELD_BYTES = 48 * 1024 * 1024
const MAX_OPEN_PARTS = 10_000
const LINE_FEED = 10

export interface WritePlan<T> {
  partitionBy: ((record: T, timestampMs: number | undefined) => string) | undefined
  maxFileBytes: number
  maxFileAgeMs: number | undefined
  gzip: boolean
}

interface Piece extends Written {
  name: string
}

interface Part {
  partition: string
  name: string
  preamble: string
  /** What earlier checkpoints have made durable. */
  pieces: Piece[]
  /** What has been written since. */
  current: (Piece & { upload: Upload }) | undefined
  text: TextBuffer
  /** How many `text` holds. */
  records: number
  /** Before compression. */
  spilledBytes: number
  openedMs: number
}

/** Writes one subtask's part files. They lie hidden at the top of the folder until they are committed. */
export class FileWriter<T> implements SinkWriter<T, FileTransaction> {
  private readonly open = new Map<string, Part>()
  /** The open part that took the latest record. */
  private recent: Part | undefined
  private closed: Part[] = []
  private heldBytes = 0
  private abandoned = false

  constructor(
    private readonly plan: WritePlan<T>,
    private readonly lines: LineWriter,
    private readonly storage: Storage,
    private readonly folder: string,
    private readonly nextName: () => string,
  ) {}

  write(record: T, timestampMs: number | undefined): Promise<void> | undefined {
    const { partitionBy, maxFileAgeMs } = this.plan
    const partition = partitionBy ? partitionBy(record, timestampMs) : ''
    if (this.recent === undefined || this.recent.partition !== partition) {
      this.recent = this.open.get(partition)
    }
    const part = this.recent
    if (part === undefined) return this.openPart(partition, record)
    if (maxFileAgeMs !== undefined && this.isDue(part)) {
      return this.roll(part).then(() => this.openPart(partition, record))
    }
    return this.append(part, record)
  }

  async flush(_checkpointId: number, everything: boolean): Promise<FileTransaction | undefined> {
    await inParallel([...this.open.values()], (part) =>
      everything || this.isDue(part) ? this.roll(part) : this.finishCurrent(part),
    )
    await inParallel([...this.open.values(), ...this.closed], (part) => this.checkCurrent(part))
    if (this.abandoned) throw new Error('The sink was closed in the middle of a checkpoint.')
    for (const part of [...this.open.values(), ...this.closed]) {
      const { current } = part
      if (current) part.pieces.push({ name: current.name, bytes: current.bytes, records: current.records })
      part.current = undefined
    }
    return this.transactionOf(this.closed.splice(0))
  }

  heldBack(): FileTransaction | undefined {
    return this.transactionOf([...this.open.values()])
  }

  /** Removes what no checkpoint has. The next epoch would too, but a cancelled job has none. */
  async close(): Promise<void> {
    this.abandoned = true
    await Promise.allSettled([
      inParallel([...this.open.values()], async ({ current }) => current?.upload.abort()),
      inParallel(
        this.closed,
        async ({ current }) => current && this.storage.remove(childPath(this.folder, current.name)),
      ),
    ])
  }

  /** With no `maxFileAge`, a file lasts until the next checkpoint. */
  private isDue({ openedMs }: Part): boolean {
    const { maxFileAgeMs } = this.plan
    return maxFileAgeMs === undefined || Date.now() - openedMs >= maxFileAgeMs
  }

  private transactionOf(parts: Part[]): FileTransaction | undefined {
    const moves = parts.map(({ partition, name, preamble, pieces }): Move => {
      const [from, ...rest] = pieces.map((piece) => piece.name) as [string, ...string[]]
      const written = pieces.map(({ bytes, records }) => ({ bytes, records }))
      const move = { from, to: partitionFolder(partition) + name, written }
      return rest.length === 0 ? move : { ...move, rest, ...(preamble !== '' && { preamble }) }
    })
    return moves.length === 0 ? undefined : { version: TRANSACTION_FORMAT.version, folder: this.folder, moves }
  }

  private openPart(partition: string, first: T): Promise<void> | undefined {
    if (typeof partition !== 'string') throw new InputError(`partitionBy must return text, not ${preview(partition)}.`)
    const name = this.nextName()
    const begin = (): Promise<void> | undefined => {
      const preamble = this.lines.preamble?.(first) ?? ''
      const text = new TextBuffer()
      text.text(preamble)
      const empty = { pieces: [], current: undefined, records: 0, spilledBytes: 0 }
      const part = { ...empty, partition, name, preamble, text, openedMs: Date.now() }
      this.open.set(partition, part)
      this.heldBytes += text.length
      return this.append(part, first)
    }
    const checking = checkPartition(this.storage, this.folder, partition, name)
    return checking ? checking.then(begin) : begin()
  }

  private append(part: Part, record: T): Promise<void> | undefined {
    const { text } = part
    const before = text.length
    this.lines.write(record, text)
    text.byte(LINE_FEED)
    part.records++
    this.heldBytes += text.length - before
    if (part.spilledBytes + text.length >= this.plan.maxFileBytes) return this.roll(part)
    if (this.heldBytes > MAX_HELD_BYTES || this.open.size > MAX_OPEN_PARTS) return this.rollLargerHalf()
    return text.length >= SPILL_BYTES ? this.spill(part, true) : undefined
  }

  private async spill(part: Part, more: boolean): Promise<void> {
    const name = `.${part.name}${part.pieces.length === 0 ? '' : `.${part.pieces.length}`}`
    part.current ??= { name, bytes: 0, records: 0, upload: this.storage.create(childPath(this.folder, name)) }
    const { current } = part
    const { upload } = current
    const bytes = part.text.take(more)
    this.heldBytes -= bytes.length + upload.heldBytes
    part.spilledBytes += bytes.length
    const stored = this.plan.gzip ? await promisify(gzip)(bytes) : bytes
    current.bytes += stored.length
    current.records += part.records
    part.records = 0
    await upload.append(stored)
    this.heldBytes += upload.heldBytes
  }

  /** Makes all that the part holds durable. */
  private async finishCurrent(part: Part): Promise<void> {
    if (part.text.length > 0) await this.spill(part, false)
    this.heldBytes -= part.current?.upload.heldBytes ?? 0
    await part.current?.upload.finish()
  }

  /** Until a checkpoint has them, records that went missing cost only a restart. */
  private async checkCurrent({ current }: Part): Promise<void> {
    if (!current) return
    const path = childPath(this.folder, current.name)
    const problem = damageTo(await this.storage.stat(path), current.bytes)
    if (problem) throw new Error(`The hidden file ${path} ${problem}. A restart writes its records again.`)
  }

  private async roll(part: Part): Promise<void> {
    await this.finishCurrent(part)
    this.open.delete(part.partition)
    this.recent = undefined
    this.closed.push(part)
  }

  private rollLargerHalf(): Promise<void> {
    const held = ({ text, current }: Part): number => text.length + (current?.upload.heldBytes ?? 0)
    const parts = [...this.open.values()].sort((a, b) => held(b) - held(a))
    return inParallel(parts.slice(0, Math.ceil(parts.length / 2)), (part) => this.roll(part))
  }
}
