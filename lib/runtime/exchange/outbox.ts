import { randomUUID } from 'node:crypto'
import type { WorkerServices } from '../../core/ports/worker.js'
import type { Frame } from '../../stream/engine/slot-host.js'
import { type Background, retrying } from '../container/waiting.js'
import { packedBytes, packFrames } from './frame-packet.js'

const ENVELOPE_BYTES = 1024
const beforeBase64 = (messageBytes: number): number => Math.floor(((messageBytes - ENVELOPE_BYTES) * 3) / 4)

/** Each message takes three calls, whatever its size, so a busy link fills them this far before its linger is up. */
const FULL_MESSAGE_BYTES = beforeBase64(512 * 1024)
/** SQS's limit. At this size an object and its notice already cost about as much as the message. */
const INLINE_BYTES = beforeBase64(1024 * 1024)
const PACKET_BYTES = 8 * 1024 * 1024
const SENDS_IN_FLIGHT = 4

export interface OutboxOptions {
  services: Pick<WorkerServices, 'inboxes' | 'objects'>
  toContainerId: string
  jobId: string
  epoch: number
  /** Where this epoch's large packets go. */
  objectPrefix: string
  lingerMs: number
  background: Background
  /** Ends the epoch: what is still waiting is dropped. */
  signal: AbortSignal
  failed(error: unknown): void
}

/** The frames of one epoch on their way to one other worker. The engine's credits bound how many can wait here. */
export class Outbox {
  private readonly waiting: Frame[] = []
  private waitingBytes: number = 0
  private due: boolean = false
  private inFlight: number = 0
  private linger: NodeJS.Timeout | undefined
  private nextTurn: NodeJS.Immediate | undefined

  constructor(private readonly options: OutboxOptions) {
    options.signal.addEventListener('abort', () => {
      clearTimeout(this.linger)
      clearImmediate(this.nextTurn)
    })
  }

  add(frame: Frame): void {
    const { lingerMs, signal } = this.options
    if (signal.aborted) return
    this.waiting.push(frame)
    this.waitingBytes += packedBytes(frame)
    if (frame.urgent || lingerMs === 0 || this.waitingBytes >= FULL_MESSAGE_BYTES) this.release()
    else if (!this.due) this.linger ??= setTimeout(() => this.release(), lingerMs)
  }

  /** Sends on the next turn of the event loop, so that what the other slots have just posted goes along. */
  private release(): void {
    clearTimeout(this.linger)
    this.linger = undefined
    this.due = true
    this.nextTurn ??= setImmediate(() => {
      this.nextTurn = undefined
      this.pump()
    })
  }

  private pump(): void {
    while (this.due && this.inFlight < SENDS_IN_FLIGHT && !this.options.signal.aborted) {
      this.inFlight++
      const sent = this.send(this.takePacket()).catch(this.options.failed)
      this.options.background.add(
        sent.then(() => {
          this.inFlight--
          this.pump()
        }),
      )
    }
  }

  private takePacket(): Buffer {
    let count = 0
    for (let bytes = 0; count < this.waiting.length && bytes < PACKET_BYTES; count++) {
      bytes += packedBytes(this.waiting[count] as Frame)
    }
    const packet = packFrames(this.waiting.splice(0, count))
    this.waitingBytes -= packet.length
    this.due = this.waiting.length > 0
    return packet
  }

  private async send(packet: Buffer): Promise<void> {
    const { services, toContainerId, jobId, epoch, objectPrefix, signal } = this.options
    const objectKey = packet.length > INLINE_BYTES ? objectPrefix + randomUUID() : undefined
    if (objectKey) await retrying(() => services.objects.put(objectKey, packet), signal)
    const payload = objectKey ? { objectKey } : { base64: packet.toString('base64') }
    await retrying(
      () => services.inboxes.send(toContainerId, { version: 1, type: 'frames', jobId, epoch, payload }),
      signal,
    )
  }
}
