import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import type { SinkWriter } from '../../engine/api/sink.js'
import { preview } from '../../engine/failure.js'
import { InputError } from '../../protocol/failure.js'
import type { LineWriter } from '../formats/line-writers.js'
import { TextBuffer } from '../formats/text-buffer.js'
import { inParallel } from '../in-parallel.js'
import { childPath, type Storage, type Upload } from '../storage/storage.js'
import { VERSION, type Versioned } from '../stored-version.js'

/** A part's text goes to storage in pieces of this size. Each is a gzip member of its own. */
const SPILL_BYTES = 128 * 1024
/** What all the open parts of a subtask may hold in memory, and how many they may be. */
const MAX_HELD_BYTES = 48 * 1024 * 1024
const MAX_OPEN_PARTS = 10_000
const LINE_FEED = 10

/** Complete, durable and hidden files, each with the name that its commit gives it. */
export interface FileTransaction extends Versioned {
  folder: string
  moves: { from: string; to: string }[]
}

export interface WritePlan<T> {
  partitionBy: ((record: T, timestampMs: number | undefined) => string) | undefined
  maxFileBytes: number
  maxFileAgeMs: number | undefined
  gzip: boolean
}

interface Part {
  partition: string
  name: string
  upload: Upload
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
export class PartWriter<T> implements SinkWriter<T, FileTransaction> {
  private readonly open = new Map<string, Part>()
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
    const part = this.open.get(partition) ?? this.openPart(partition, record)
    if (maxFileAgeMs !== undefined && part.openedMs > 0 && Date.now() - part.openedMs >= maxFileAgeMs) {
      return this.roll(part).then(() => this.append(this.openPart(partition, record), record))
    }
    return this.append(part, record)
  }

  async flush(): Promise<FileTransaction | undefined> {
    await inParallel([...this.open.values()], (part) => this.roll(part))
    if (this.abandoned) throw new Error('The sink was closed in the middle of a checkpoint.')
    const moves = this.closed.map(({ partition, name }) => ({
      from: `.${name}`,
      to: partitionFolder(partition) + name,
    }))
    this.closed = []
    return moves.length === 0 ? undefined : { version: VERSION, folder: this.folder, moves }
  }

  /** Removes what no checkpoint has. The next epoch would too, but a cancelled job has none. */
  async close(): Promise<void> {
    this.abandoned = true
    await Promise.allSettled([
      inParallel([...this.open.values()], ({ upload }) => upload.abort()),
      inParallel(this.closed, ({ name }) => this.storage.remove(childPath(this.folder, `.${name}`))),
    ])
  }

  private openPart(partition: string, first: T): Part {
    if (typeof partition !== 'string') throw new InputError(`partitionBy must return text, not ${preview(partition)}.`)
    const name = this.nextName()
    const text = new TextBuffer()
    text.text(this.lines.preamble?.(first) ?? '')
    const upload = this.storage.create(childPath(this.folder, `.${name}`))
    const part = { partition, name, upload, text, spilledBytes: 0, openedMs: 0 }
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
    const { upload, text } = part
    const bytes = text.take(more)
    this.heldBytes -= bytes.length + upload.heldBytes
    part.spilledBytes += bytes.length
    await upload.append(this.plan.gzip ? await promisify(gzip)(bytes) : bytes)
    this.heldBytes += upload.heldBytes
  }

  private async roll(part: Part): Promise<void> {
    if (part.text.length > 0) await this.spill(part, false)
    this.heldBytes -= part.upload.heldBytes
    await part.upload.finish()
    this.open.delete(part.partition)
    this.closed.push(part)
  }

  private rollLargerHalf(): Promise<void> {
    const held = ({ text, upload }: Part): number => text.length + upload.heldBytes
    const parts = [...this.open.values()].sort((a, b) => held(b) - held(a))
    return inParallel(parts.slice(0, Math.ceil(parts.length / 2)), (part) => this.roll(part))
  }
}
