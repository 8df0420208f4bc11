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
  /** Every frame before this one has come. */
  private gapSequence = 0
  /** The next barrier, once every frame before it has come. */
  barrier: Uint8Array | undefined
  private owesFirstCredit = false
  private hasSetAside = false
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

  /** The data frames from the head on, as far as they have come, and up to the next barrier. */
  *waiting(): Generator<ReceivedFrame> {
    for (let sequence = this.nextSequence; sequence < this.gapSequence; sequence++) {
      const frame = this.arrived.get(sequence) as ReceivedFrame
      if (frame.kind !== FrameKind.data) return
      yield frame
    }
  }

  receive(kind: number, sequence: number, bytes: Uint8Array): void {
    if (sequence < this.nextSequence || this.arrived.has(sequence)) return
    this.arrived.set(sequence, { kind, bytes })
    if (sequence === this.nextSequence && !this.hasSetAside) this.workingSinceMs = performance.now()
    for (let frame = this.arrived.get(this.gapSequence); frame; frame = this.arrived.get(++this.gapSequence)) {
      if (frame.kind === FrameKind.barrier) this.barrier = frame.bytes
    }
  }

  /** Drops the head, which has been used. */
  advance(): void {
    if (this.head?.kind === FrameKind.barrier) this.barrier = undefined
    this.dropHead()
    if (this.isCreditDue) this.giveCredit(this.windowBytes / 2)
  }

  /** Drops the head, whose records are still to be worked off. Until `settleCredit`, the sender gets nothing for it. */
  setAside(): void {
    this.dropHead()
    this.hasSetAside = true
  }

  /** The other half of `OutputChannel.awaitCredit`. */
  withholdCredit(): void {
    this.owesFirstCredit = true
  }

  /** What was set aside or restored has been worked off. */
  settleCredit(): void {
    if (this.hasSetAside) this.noteWork()
    this.hasSetAside = false
    if (this.owesFirstCredit || this.isCreditDue) this.giveCredit(MIN_WINDOW_BYTES)
    this.owesFirstCredit = false
  }

  private get isCreditDue(): boolean {
    return !this.hasSetAside && this.usedBytes - this.usedAtLastCredit >= this.windowBytes / 2
  }

  private dropHead(): void {
    const { kind, bytes } = this.head as ReceivedFrame
    this.arrived.delete(this.nextSequence++)
    if (kind === FrameKind.data) this.usedBytes += bytes.length
    if (kind === FrameKind.data || this.hasSetAside) this.noteWork()
    else this.workingSinceMs = performance.now()
  }

  private noteWork(): void {
    const nowMs = performance.now()
    this.workedMs += nowMs - this.workingSinceMs
    this.workingSinceMs = nowMs
  }

  private giveCredit(leastBytes: number): void {
    const wantedBytes = ((this.usedBytes - this.usedAtLastCredit) / this.workedMs) * TARGET_BACKLOG_MS || 0
    this.windowBytes = Math.floor(
      Math.min(Math.max(wantedBytes, leastBytes, MIN_WINDOW_BYTES), this.windowBytes * 4, this.maxWindowBytes),
    )
    this.usedAtLastCredit = this.usedBytes
    this.workedMs = 0
    const credit = new Uint8Array(HEADER_BYTES + 4)
    new DataView(credit.buffer).setUint32(HEADER_BYTES, this.windowBytes)
    this.sendCredit(stampFrame(credit, this.id, FrameKind.credit, this.usedBytes + this.windowBytes), true)
  }
}
