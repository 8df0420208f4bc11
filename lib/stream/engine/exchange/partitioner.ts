import { keyGroupOfHash, subtaskOfKeyGroup } from '../../../core/graph/key-groups.js'
import type { Partitioning } from '../../../core/graph/stream-graph.js'
import { hashCode, type KeySelector } from '../keys.js'
import type { Output } from '../operators/operator.js'
import type { RoundedIntegers } from '../rounded-integers.js'
import type { OutputChannel } from './output-channel.js'

/** Sends an operator's output down one edge, to the channels in the order of their consumers. */
abstract class Partitioner implements Output {
  records = 0
  readonly encodes = true

  constructor(protected readonly channels: OutputChannel[]) {}

  abstract collect(record: unknown, timestampMs: number): void

  watermark(watermarkMs: number): void {
    for (const channel of this.channels) channel.watermark(watermarkMs)
  }

  idle(idle: boolean): void {
    for (const channel of this.channels) channel.idle(idle)
  }
}

class ByKey extends Partitioner {
  private readonly channelOfKeyGroup: OutputChannel[]

  constructor(
    channels: OutputChannel[],
    private readonly keyOf: KeySelector,
    private readonly keysOnly: boolean,
    private readonly maxParallelism: number,
    private readonly rounded: RoundedIntegers,
  ) {
    super(channels)
    this.channelOfKeyGroup = Array.from(
      { length: maxParallelism },
      (_, keyGroup) => channels[subtaskOfKeyGroup(keyGroup, channels.length, maxParallelism)] as OutputChannel,
    )
  }

  collect(record: unknown, timestampMs: number): void {
    this.records++
    const key = this.keyOf(record)
    this.rounded.checkKey(key, record)
    const channel = this.channelOfKeyGroup[keyGroupOfHash(hashCode(key), this.maxParallelism)] as OutputChannel
    channel.record(this.keysOnly ? key : record, timestampMs)
  }
}

class InTurn extends Partitioner {
  /** `turns` is how many of the channels take a turn. */
  constructor(
    channels: OutputChannel[],
    private readonly turns: number,
    private next: number,
  ) {
    super(channels)
  }

  collect(record: unknown, timestampMs: number): void {
    this.records++
    const channel = this.channels[this.next] as OutputChannel
    if (++this.next === this.turns) this.next = 0
    channel.record(record, timestampMs)
  }
}

class ToAll extends Partitioner {
  collect(record: unknown, timestampMs: number): void {
    this.records++
    for (const channel of this.channels) channel.record(record, timestampMs)
  }
}

export interface Routing {
  producer: number
  keyOf: KeySelector | undefined
  /** Whether to send each record's key in its place. */
  keysOnly: boolean
  maxParallelism: number
  rounded: RoundedIntegers
}

export function createPartitioner(
  partitioning: Partitioning,
  channels: OutputChannel[],
  { producer, keyOf, keysOnly, maxParallelism, rounded }: Routing,
): Output {
  switch (partitioning) {
    case 'hash':
      return new ByKey(channels, keyOf as KeySelector, keysOnly, maxParallelism, rounded)
    case 'broadcast':
      return new ToAll(channels)
    case 'forward':
    case 'global':
      return new InTurn(channels, 1, 0)
    case 'rebalance':
    case 'rescale':
      // Producers start at different consumers, so that a trickle of records is spread too.
      return new InTurn(channels, channels.length, producer % channels.length)
  }
}
