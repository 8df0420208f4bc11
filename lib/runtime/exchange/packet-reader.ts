import type { InboxMessage, ObjectStore } from '../../core/ports/worker.js'
import { retrying } from '../container/waiting.js'
import { type AddressedFrame, unpackFrames } from './frame-packet.js'

export type FramesMessage = Extract<InboxMessage, { type: 'frames' }>

/** A duplicate that comes later than this many other objects looks like a loss, which costs a restart and no more. */
const REMEMBERED_OBJECTS = 10_000

/** Opens the packets that other workers sent to one epoch. */
export class PacketReader {
  private readonly read: Set<string> = new Set()

  constructor(
    private readonly objects: ObjectStore,
    private readonly signal: AbortSignal,
  ) {}

  async open({ payload }: FramesMessage, deliver: (frames: AddressedFrame[]) => void): Promise<void> {
    if ('base64' in payload) return deliver(unpackFrames(Buffer.from(payload.base64, 'base64')))
    const { objectKey } = payload
    if (this.read.has(objectKey)) return
    this.read.add(objectKey)
    if (this.read.size > REMEMBERED_OBJECTS) this.read.delete(this.read.values().next().value as string)

    const packet = await retrying(() => this.objects.get(objectKey), this.signal)
    if (!packet) throw new Error(`the object ${objectKey} is missing`)
    deliver(unpackFrames(packet))
    // What stays behind goes with the rest of the job's scratch objects.
    await this.objects.delete([objectKey]).catch(() => undefined)
  }
}
