import { copy } from '../../../core/codec/copy.js'
import type { Output } from '../operators/operator.js'

/** Gives records to any number of consumers, and the progress of time to the readers of side outputs too. */
class FanOut implements Output {
  records = 0
  readonly encodes: boolean
  private readonly consumers: Output[]
  private readonly listeners: Output[]

  constructor(consumers: Output[], sideOutputs: Output[]) {
    this.consumers = consumers.toSorted((a, b) => Number(b.encodes) - Number(a.encodes))
    this.listeners = [...consumers, ...sideOutputs]
    this.encodes = consumers.every((consumer) => consumer.encodes)
  }

  /** A chained consumer may change its record, so only the last gets the original. */
  collect(record: unknown, timestampMs: number): void {
    this.records++
    const last = this.consumers.length - 1
    for (let i = 0; i <= last; i++) {
      const consumer = this.consumers[i] as Output
      consumer.collect(i === last || consumer.encodes ? record : copy(record), timestampMs)
    }
  }

  watermark(watermarkMs: number): void {
    for (const listener of this.listeners) listener.watermark(watermarkMs)
  }

  idle(idle: boolean): void {
    for (const listener of this.listeners) listener.idle(idle)
  }
}

export function combineOutputs(consumers: Output[], sideOutputs: Output[] = []): Output {
  return consumers.length === 1 && sideOutputs.length === 0
    ? (consumers[0] as Output)
    : new FanOut(consumers, sideOutputs)
}
