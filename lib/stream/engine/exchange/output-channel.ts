import { ValueWriter } from '../../../core/codec/value-writer.js'
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.js'
import {
  type Barrier,
  type ChannelId,
  Element,
  FrameKind,
  HEADER_BYTES,
  MIN_WINDOW_BYTES,
  type SendFrame,
  stampFrame,
} from './frame.js'

const MAX_BATCH_BYTES = 64 * 1024

/**
 * The sending end of a channel. It never holds a frame back: past its credit it sends anyway, and stops the task
 * from taking more input. So a barrier never waits on this side.
 */
export class OutputChannel {
  private readonly writer = new ValueWriter()
  private sequence = 0
  private sentBytes = 0
  private allowedBytes = MIN_WINDOW_BYTES
  private credited = false
  private batchBytes = MIN_WINDOW_BYTES / 4
  /** Of watermarks with no record between them, only the last is sent. */
  private pendingWatermarkMs = START_OF_TIME

  constructor(
    readonly id: ChannelId,
    private readonly send: SendFrame,
    private readonly setFull: (full: boolean) => void,
  ) {}

  record(value: unknown, timestampMs: number): void {
    const { writer } = this
    if (this.pendingWatermarkMs !== START_OF_TIME) this.writeWatermark()
    if (Number.isNaN(timestampMs)) writer.writeByte(Element.record)
    else writer.writeTaggedFloat(Element.timedRecord, timestampMs)
    writer.write(value)
    if (writer.size >= this.batchBytes) this.flush(false)
  }

  watermark(watermarkMs: number): void {
    this.pendingWatermarkMs = watermarkMs
    if (watermarkMs === END_OF_TIME) this.flush(true)
  }

  idle(idle: boolean): void {
    if (this.pendingWatermarkMs !== START_OF_TIME) this.writeWatermark()
    this.writer.writeByte(idle ? Element.idle : Element.active)
  }

  rounded(mark: number): void {
    this.writer.writeTaggedFloat(Element.rounded, mark)
  }

  barrier({ request, hasOvertaken }: Barrier): void {
    this.flush(false)
    this.writer.write(request)
    this.writer.write(hasOvertaken)
    this.send(stampFrame(this.writer.finish(HEADER_BYTES), this.id, FrameKind.barrier, this.sequence++), true)
  }

  flush(urgent: boolean): void {
    if (this.pendingWatermarkMs !== START_OF_TIME) this.writeWatermark()
    if (this.writer.size === 0) return
    const bytes = stampFrame(this.writer.finish(HEADER_BYTES), this.id, FrameKind.data, this.sequence++)
    const hadCredit = this.sentBytes < this.allowedBytes
    this.sentBytes += bytes.length
    const full = this.sentBytes >= this.allowedBytes
    this.setFull(full)
    // Once the credit is spent, nothing more will come to fill a message.
    this.send(bytes, urgent || (full && hadCredit))
  }

  /** Gives up the first window, for a consumer that has restored records to work off. */
  awaitCredit(): void {
    if (this.credited) return
    this.allowedBytes = 0
    this.setFull(true)
  }

  /** Credits are running totals, so a late or doubled one changes nothing. */
  credit(allowedBytes: number, windowBytes: number): void {
    this.credited = true
    if (allowedBytes <= this.allowedBytes) return
    this.allowedBytes = allowedBytes
    this.batchBytes = Math.min(windowBytes / 4, MAX_BATCH_BYTES)
    this.setFull(this.sentBytes >= allowedBytes)
  }

  private writeWatermark(): void {
    this.writer.writeTaggedFloat(Element.watermark, this.pendingWatermarkMs)
    this.pendingWatermarkMs = START_OF_TIME
  }
}
