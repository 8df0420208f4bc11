import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { InputError } from '../../../core/protocol/failure.js'
import type { SinkWriter } from '../../engine/api/sink.js'
import { preview } from '../../failure.js'
import type { LineWriter } from '../formats/line-writers.js'
import { TextBuffer } from '../formats/text-buffer.js'
import { inParallel } from '../in-parallel.js'
import { childPath, type Storage, type Upload } from '../storage/storage.js'
import type { ConnectorFormat, Versioned } from '../stored-version.js'

/** A part's text goes to storage in pieces of this size. Each is a gzip member of its own. */
const SPILL_BYTES = 128 * 1024
/** What all the open parts of a subtask may hold in memory, and how many they may be. */
const MAX_HELD_BYTES = 48 * 1024 * 1024
const MAX_OPEN_PARTS = 10_000
const LINE_FEED = 10

/** A durable and hidden file, and the name that its commit gives it. */
export interface Move {
  from: string
  /** What follows `from`, in a file that stayed open across checkpoints. */
  rest?: string[]
  to: string
}

export interface FileTransaction extends Versioned {
  folder: string
  moves: Move[]
}

export const TRANSACTION_FORMAT: ConnectorFormat = { connector: 'the file sink', version: 1 }

export interface WritePlan<T> {
  partitionBy: ((record: T, timestampMs: number | undefined) => string) | undefined
  maxFileBytes: number
  maxFileAgeMs: number | undefined
  gzip: boolean
}

interface Part {
  partition: string
  name: string
  /** The hidden names of what earlier checkpoints have made durable. */
  pieces: string[]
  /** What has been written since. */
  current: { name: string; upload: Upload } | undefined
  text: TextBuffer
  /** Before compression. */
  spilledBytes: number
  openedMs: number
}

/** Partitions come from data, so whatever would hide a file, or lead out of the folder, is percent-encoded. */
function partitionFolder(partition: string): string {
  const encode = (character: string): string =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&')
  return partition
    .split('/')
    .filter((part) => part !== '')
    .map((part) => `${part.replace(/^[._]|[%\\\p{Cc}]/gu, encode)}/`)
    .join('')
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
      this.recent = this.open.get(partition) ?? this.openPart(partition, record)
    }
    const part = this.recent
    if (maxFileAgeMs !== undefined && part.openedMs > 0 && this.isDue(part)) {
      return this.roll(part).then(() => this.append(this.openPart(partition, record), record))
    }
    return this.append(part, record)
  }

  async flush(_checkpointId: number, everything: boolean): Promise<FileTransaction | undefined> {
    await inParallel([...this.open.values()], async (part) => {
      if (everything || this.isDue(part)) return this.roll(part)
      await this.finishCurrent(part)
      if (part.current) part.pieces.push(part.current.name)
      part.current = undefined
    })
    if (this.abandoned) throw new Error('The sink was closed in the middle of a checkpoint.')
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
    const moves = parts.map(({ partition, name, pieces, current }): Move => {
      const [from, ...rest] = (current ? [...pieces, current.name] : pieces) as [string, ...string[]]
      return { from, ...(rest.length > 0 && { rest }), to: partitionFolder(partition) + name }
    })
    return moves.length === 0 ? undefined : { version: TRANSACTION_FORMAT.version, folder: this.folder, moves }
  }

  private openPart(partition: string, first: T): Part {
    if (typeof partition !== 'string') throw new InputError(`partitionBy must return text, not ${preview(partition)}.`)
    const text = new TextBuffer()
    text.text(this.lines.preamble?.(first) ?? '')
    const part = {
      partition,
      name: this.nextName(),
      pieces: [],
      current: undefined,
      text,
      spilledBytes: 0,
      openedMs: 0,
    }
    this.open.set(partition, part)
    this.heldBytes += text.length
    return part
  }

  private append(part: Part, record: T): Promise<void> | undefined {
    const { text } = part
    const before = text.length
    part.openedMs ||= Date.now()
    this.lines.write(record, text)
    text.byte(LINE_FEED)
    this.heldBytes += text.length - before
    if (part.spilledBytes + text.length >= this.plan.maxFileBytes) return this.roll(part)
    if (this.heldBytes > MAX_HELD_BYTES || this.open.size > MAX_OPEN_PARTS) return this.rollLargerHalf()
    return text.length >= SPILL_BYTES ? this.spill(part, true) : undefined
  }

  private async spill(part: Part, more: boolean): Promise<void> {
    const name = `.${part.name}${part.pieces.length === 0 ? '' : `.${part.pieces.length}`}`
    part.current ??= { name, upload: this.storage.create(childPath(this.folder, name)) }
    const { upload } = part.current
    const bytes = part.text.take(more)
    this.heldBytes -= bytes.length + upload.heldBytes
    part.spilledBytes += bytes.length
    await upload.append(this.plan.gzip ? await promisify(gzip)(bytes) : bytes)
    this.heldBytes += upload.heldBytes
  }

  /** Makes all that the part holds durable. */
  private async finishCurrent(part: Part): Promise<void> {
    if (part.text.length > 0) await this.spill(part, false)
    this.heldBytes -= part.current?.upload.heldBytes ?? 0
    await part.current?.upload.finish()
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
