import type { Deployment } from '../../core/protocol/directive.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { Frame } from '../../stream/engine/slot-host.js'
import { failureOf } from '../taskmanager/job-failure.js'
import type { AddressedFrame } from './frame-packet.js'
import { Outbox, type OutboxOptions } from './outbox.js'
import { type FramesMessage, PacketReader } from './packet-reader.js'

export interface RemoteExchangeOptions
  extends Pick<OutboxOptions, 'services' | 'objectPrefix' | 'lingerMs' | 'background' | 'signal'> {
  deployment: Deployment
  deliver(toSlot: number, frames: AddressedFrame[]): void
  failed(failure: Failure): void
}

/** Carries one epoch's frames between this worker and the others. A frame that cannot be carried fails the job. */
export class RemoteExchange {
  private readonly outboxes: Map<string, Outbox> = new Map()
  private readonly reader: PacketReader

  constructor(private readonly options: RemoteExchangeOptions) {
    this.reader = new PacketReader(options.services.objects, options.signal)
  }

  send(frame: Frame): void {
    const address = this.options.deployment.slots[frame.toSlot]
    if (!address) throw new Error(`the job has no slot ${frame.toSlot}`)
    this.outboxTo(address.containerId).add(frame)
  }

  receive(message: FramesMessage): void {
    const { background, failed } = this.options
    const opened = this.reader.open(message, (frames) => this.deliver(frames))
    background.add(opened.catch((error) => failed(failureOf(error, 'receive records from another worker'))))
  }

  private deliver(frames: AddressedFrame[]): void {
    const bySlot = new Map<number, AddressedFrame[]>()
    for (const frame of frames) {
      const batch = bySlot.get(frame.toSlot)
      if (batch) batch.push(frame)
      else bySlot.set(frame.toSlot, [frame])
    }
    for (const [toSlot, batch] of bySlot) this.options.deliver(toSlot, batch)
  }

  private outboxTo(toContainerId: string): Outbox {
    const known = this.outboxes.get(toContainerId)
    if (known) return known
    const { jobId, epoch } = this.options.deployment
    const failed = (error: unknown): void => this.options.failed(failureOf(error, `send records to ${toContainerId}`))
    const outbox = new Outbox({ ...this.options, toContainerId, jobId, epoch, failed })
    this.outboxes.set(toContainerId, outbox)
    return outbox
  }
}
