import type { FramesMessage } from './packet-reader.js'

/**
 * Packets that arrive ahead of their directive. The senders' credits bound them, and those of an epoch go as soon as
 * a later one shows.
 */
export class EarlyPackets {
  /** For each job, the lowest epoch that may still be deployed here, and what has come for it. */
  private readonly jobs: Map<string, { epoch: number; messages: FramesMessage[] }> = new Map()

  keep(message: FramesMessage): void {
    const { jobId, epoch } = message
    const next = this.jobs.get(jobId)
    if (next?.epoch === epoch) next.messages.push(message)
    else if (!next || next.epoch < epoch) this.jobs.set(jobId, { epoch, messages: [message] })
  }

  /** From here on, packets of this epoch and of earlier ones are not kept. */
  take(jobId: string, epoch: number): FramesMessage[] {
    const next = this.jobs.get(jobId)
    if (next && next.epoch > epoch) return []
    this.jobs.set(jobId, { epoch: epoch + 1, messages: [] })
    return next?.epoch === epoch ? next.messages : []
  }
}
