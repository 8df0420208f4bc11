import type { Frame } from '../../stream/engine/slot-host.js'

/** With this much in hand the receiver should start work, even if the sender has not paused yet. */
const FULL_BATCH_BYTES = 64 * 1024

/** Hands frames to another thread without copying them: one message for all that a stretch of work produces. */
export class FrameBatcher {
  private frames: Frame[] = []
  private bytes: number = 0

  constructor(private readonly post: (frames: Frame[], transfer: ArrayBuffer[]) => void) {}

  add(frame: Frame): void {
    if (this.frames.push(frame) === 1) queueMicrotask(() => this.flush())
    this.bytes += frame.bytes.length
    if (this.bytes >= FULL_BATCH_BYTES) this.flush()
  }

  private flush(): void {
    const { frames } = this
    if (frames.length === 0) return
    this.frames = []
    this.bytes = 0
    this.post(frames, buffersOf(frames))
  }
}

export function buffersOf(owners: { bytes: Uint8Array<ArrayBuffer> }[]): ArrayBuffer[] {
  // Empty arrays may be one shared constant, which a transfer would detach.
  return owners.filter(({ bytes }) => bytes.length > 0).map(({ bytes }) => bytes.buffer)
}
