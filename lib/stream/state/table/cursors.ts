import { Block } from './block.js'
import { AFTER_ALL, type Bytes, bytesOf, keyAfter } from './bytes.js'
import { type FileAccess, Want } from './file-access.js'
import { type KeyRange, type KeyRanges, rangeFrom, withRanges } from './key-ranges.js'
import { fileFrom, isWithinClip, type Run, type SortedFile } from './run.js'
import type { Extent, Summary } from './sorted-file.js'
import type { WriteBuffer } from './write-buffer.js'

/** Walks the entries of a buffer or a run that lie in no hole. After any change to those, it must be started again. */
export abstract class Cursor {
  /** Undefined at the end. */
  key: Bytes | undefined
  private holes: KeyRanges = []
  private to: Bytes = AFTER_ALL
  /** Where the next hole starts, or else `to`. */
  private limit: Bytes = AFTER_ALL
  /** Has no entries outside holes. A seek that is repeated must not need again the blocks that showed this. */
  private gap: KeyRange = ['', '']

  abstract get value(): Bytes

  /** Whether the entry is in one of the subtask's key groups. */
  get isOwn(): boolean {
    return true
  }

  start(from: Bytes, to: Bytes, holes: KeyRanges): Want | undefined {
    this.holes = holes
    this.to = to
    return this.seek(from)
  }

  next(): Want | undefined {
    const key = this.key as Bytes
    return this.step() && (this.key as Bytes) < this.limit ? undefined : this.seek(keyAfter(key))
  }

  /** Goes to the first entry at or after a key, holes or not. It need not look at or past `to`. */
  protected abstract moveTo(from: Bytes, to: Bytes): Want | undefined

  /** Goes to the next entry, if that is near at hand. */
  protected abstract step(): boolean

  private seek(start: Bytes): Want | undefined {
    const [gapFrom, gapTo] = this.gap
    let from: Bytes | undefined = gapFrom <= start && start < gapTo ? gapTo : start
    while (from !== undefined && from < this.to) {
      const [holeFrom, holeTo]: readonly [Bytes, Bytes] = rangeFrom(this.holes, from) ?? [this.to, this.to]
      if (holeFrom <= from) from = holeTo
      else {
        this.limit = holeFrom < this.to ? holeFrom : this.to
        this.gap = [start, from]
        const want = this.moveTo(from, this.to)
        if (want || (this.key !== undefined && this.key < this.limit)) return want
        from = this.key
      }
    }
    if (from !== undefined) this.gap = [start, from]
    this.key = undefined
    return undefined
  }
}

export class BufferCursor extends Cursor {
  private keys: Bytes[] = []
  private values: Bytes[] = []
  private place = 0

  constructor(private readonly buffer: WriteBuffer) {
    super()
  }

  get value(): Bytes {
    return this.values[this.place] as Bytes
  }

  protected moveTo(from: Bytes): undefined {
    const { leaves } = this.buffer
    let [leaf, place] = this.buffer.locate(from)
    for (; place === leaves[leaf]?.keys.length; leaf++) place = 0
    this.keys = leaves[leaf]?.keys ?? []
    this.values = leaves[leaf]?.values ?? []
    this.place = place
    this.key = this.keys[place]
  }

  protected step(): boolean {
    if (++this.place === this.keys.length) return false
    this.key = this.keys[this.place]
    return true
  }
}

/** Neighbouring blocks, read in one go. */
interface Span {
  offset: number
  length: number
  bytes: Uint8Array
  isLocal: boolean
}

/** What a cursor has of the file that it is in. */
interface Held {
  file: SortedFile
  summary?: Summary
  /** Of the block in hand. */
  extent?: Extent
  span?: Span
  next?: Span
}

/** Whether a block was asked for with a span. The span may have come short. */
function isFor(span: Span | undefined, { offset, length }: Extent): boolean {
  return span !== undefined && offset >= span.offset && offset + length <= span.offset + span.length
}

/** It holds what it reads itself, so it gets on however small the slot's caches are. */
export class RunCursor extends Cursor {
  private held: Held | undefined
  private block: Block | undefined
  private place = 0
  private spanBytes = 0
  private memory: Buffer | undefined

  /** `groupAt` is where a key has its key group. Spans grow up to `longestSpanBytes` while it reads in order. */
  constructor(
    private readonly run: Run,
    private readonly access: FileAccess,
    private readonly groupAt: number,
    private readonly longestSpanBytes: number,
  ) {
    super()
  }

  get value(): Bytes {
    return (this.block as Block).valueAt(this.place)
  }

  override get isOwn(): boolean {
    return isWithinClip(this.run, this.key as Bytes, this.groupAt)
  }

  override start(from: Bytes, to: Bytes, holes: KeyRanges): Want | undefined {
    return super.start(from, to, withRanges(this.run.holes, holes))
  }

  /** The span that it will soon want, for a scan that has to wait for another cursor anyway. */
  wantAhead(): Want | undefined {
    const { held } = this
    if (!held?.span || !held.extent || held.next || held.span.isLocal || this.key === undefined) return undefined
    const { span, extent, file } = held
    const end = span.offset + span.length
    if (extent.offset < span.offset + span.length / 2 || end >= file.outline.summary.offset) return undefined
    // They overlap, so that the block across their border is whole in one.
    return this.wantSpan(file, Math.max(end - 2 * extent.length, extent.offset + extent.length), 0, (next) => {
      held.next = next
    })
  }

  protected moveTo(from: Bytes, to: Bytes): Want | undefined {
    const file = fileFrom(this.run, from)
    this.key = undefined
    if (!file || file.outline.firstKey >= to) return undefined
    if (this.held?.file !== file) this.held = { file }
    const { held } = this
    const summary = held.summary ?? this.access.summaryOf(file)
    if (summary instanceof Want) {
      return new Want(file, summary.range, (bytes) => {
        summary.take(bytes)
        held.summary = file.summary
      })
    }
    held.summary = summary
    const extent = summary.blockOf(from)
    const want = held.extent?.offset === extent.offset ? undefined : this.open(held, extent)
    if (want) return want
    this.place = (this.block as Block).placeOf(from)
    this.key = (this.block as Block).keyAt(this.place)
    return undefined
  }

  protected step(): boolean {
    const block = this.block as Block
    if (++this.place === block.count) return false
    this.key = block.keyAt(this.place)
    return true
  }

  private open(held: Held, extent: Extent): Want | undefined {
    if (!isFor(held.span, extent) && held.next) {
      held.span = held.next
      held.next = undefined
    }
    const { file, span } = held
    const start = extent.offset - (span?.offset ?? 0)
    const isInOrder = !span || (start >= 0 && start <= span.length)
    const bytes = isFor(span, extent) ? span?.bytes.subarray(start, start + extent.length) : undefined
    if (bytes && this.access.verify(file, extent, bytes, (span as Span).isLocal)) {
      this.block = new Block(bytesOf(bytes))
      held.extent = extent
      return undefined
    }
    this.spanBytes = Math.min(isInOrder ? Math.max(this.spanBytes * 4, 8 * extent.length) : 0, this.longestSpanBytes)
    const want = this.wantSpan(file, extent.offset, extent.length, (fetched) => {
      held.span = fetched
    })
    const { length } = want.range
    const isLocal = !bytes && this.access.isLocal(file)
    const local = isLocal ? this.access.readLocal(file, extent.offset, length, this.room(length)) : undefined
    held.span = local && { offset: extent.offset, length, bytes: local, isLocal: true }
    return local ? this.open(held, extent) : want
  }

  private room(length: number): Buffer {
    if (!this.memory || this.memory.length < length) this.memory = Buffer.allocUnsafeSlow(length)
    return this.memory
  }

  private wantSpan(file: SortedFile, offset: number, leastBytes: number, take: (span: Span) => void): Want {
    const length = Math.max(Math.min(this.spanBytes, file.outline.summary.offset - offset), leastBytes, 1)
    const range = { name: file.outline.source as string, offset, length }
    return new Want(file, range, (bytes) => take({ offset, length, bytes, isLocal: false }))
  }
}
