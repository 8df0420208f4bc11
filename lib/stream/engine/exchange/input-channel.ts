import { performance } from 'node:perf_hooks'
import { type ChannelId, FrameKind, HEADER_BYTES, MIN_WINDOW_BYTES, type SendFrame, stampFrame } from './frame.js'

/** How much work may be in flight. A barrier waits behind it, so this is about what backpressure adds to a checkpoint. */
const TARGET_BACKLOG_MS = 300

export interface ReceivedFrame {
  kind: number
  bytes: Uint8Array
}

export function creditWindowBytes(credit: Uint8Array): number {
  return new DataView(credit.buffer, credit.byteOffset).getUint32(HEADER_BYTES)
}

/** The receiving end of a channel. It restores the order of frames, and gives credit at the pace they are used. */
export class InputChannel {
  private readonly arrived = new Map<number, ReceivedFrame>()
  private nextSequence = 0
  private usedBytes = 0
  private usedAtLastCredit = 0
  private windowBytes = MIN_WINDOW_BYTES
  /** Only time with a frame at hand counts, or a slow link would pass for a slow consumer and be given less. */
  private workedMs = 0
  private workingSinceMs = 0

  constructor(
    readonly id: ChannelId,
    private readonly sendCredit: SendFrame,
    private readonly maxWindowBytes: number,
  ) {}

  /** The next frame in order, if it has come. */
  get head(): ReceivedFrame | undefined {
    return this.arrived.get(this.nextSequence)
  }

  receive(kind: number, sequence: number, bytes: Uint8Array): void {
    if (sequence < this.nextSequence || this.arrived.has(sequence)) return
    this.arrived.set(sequence, { kind, bytes })
    if (sequence === this.nextSequence) this.workingSinceMs = performance.now()
  }

  /** Drops the head, which has been used. */
  advance(): void {
    const { kind, bytes } = this.head as ReceivedFrame
    this.arrived.delete(this.nextSequence++)
    const nowMs = performance.now()
    if (kind === FrameKind.data) {
      this.workedMs += nowMs - this.workingSinceMs
      this.usedBytes += bytes.length
      if (this.usedBytes - this.usedAtLastCredit >= this.windowBytes / 2) this.giveCredit()
    }
    this.workingSinceMs = nowMs
  }

  private giveCredit(): void {
    const wantedBytes = ((this.usedBytes - this.usedAtLastCredit) / this.workedMs) * TARGET_BACKLOG_MS
    const leastBytes = Math.max(this.windowBytes / 2, MIN_WINDOW_BYTES)
    this.windowBytes = Math.floor(
      Math.min(Math.max(wantedBytes, leastBytes), this.windowBytes * 4, this.maxWindowBytes),
    )
    this.usedAtLastCredit = this.usedBytes
    this.workedMs = 0
    const credit = new Uint8Array(HEADER_BYTES + 4)
    new DataView(credit.buffer).setUint32(HEADER_BYTES, this.windowBytes)
    this.sendCredit(stampFrame(credit, this.id, FrameKind.credit, this.usedBytes + this.windowBytes), true)
  }
}
