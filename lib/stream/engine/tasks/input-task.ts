import { performance } from 'node:perf_hooks'
import { ValueReader } from '../../../core/codec/value-reader.js'
import type { JobEdge, JobVertex } from '../../../core/graph/job-graph.js'
import type { Partitioning, StreamEdge } from '../../../core/graph/stream-graph.js'
import { type Barrier, Element, FrameKind, HEADER_BYTES, readBarrier } from '../exchange/frame.js'
import type { InputChannel, ReceivedFrame } from '../exchange/input-channel.js'
import { WatermarkValve } from '../time/valve.js'
import { NO_TIMESTAMP, type TimeListener } from '../time/watermark.js'
import type { SlotEnvironment } from './chain.js'
import { Lookahead } from './lookahead.js'
import { RECORDS_PER_LOOK, Task, type TaskListener } from './task.js'

interface Input {
  channel: InputChannel
  /** Which input of the head operator it feeds. */
  side: number
  partitioning: Partitioning
  time: TimeListener
}

interface OpenFrame {
  input: Input
  frame: ReceivedFrame
  reader: ValueReader
  /** How many of its elements have been read. */
  used: number
}

/** A task that reads from other tasks. It takes its channels in turn, a frame at a time, each as far as its barrier. */
export class InputTask extends Task {
  private readonly inputs: Input[]
  private nextInput = 0
  /** A frame that is partly read. */
  private open: OpenFrame | undefined
  /** Senders get no credit while records that were set aside, or restored, wait in the first link's queue. */
  private owesCredit = true
  private readonly lookahead: Lookahead | undefined

  constructor(slot: SlotEnvironment, vertex: JobVertex, subtask: number, listener: TaskListener) {
    super(slot, vertex, subtask, listener)
    const { operator } = this.head
    this.lookahead = operator.store && new Lookahead(operator, operator.store)
    const valve = new WatermarkValve(this.head)
    this.inputs = slot.router
      .openInputs(vertex.id, subtask, () => this.wake())
      .map((channel) => {
        const { streamEdge, partitioning } = slot.plan.jobGraph.edges[channel.id.edge] as JobEdge
        const side = (slot.job.graph.edges[streamEdge] as StreamEdge).input
        return { channel, side, partitioning, time: valve.addInput() }
      })
  }

  protected feed(deadlineMs: number): boolean {
    if (this.owesCredit) for (const { channel } of this.inputs) channel.settleCredit()
    this.owesCredit = false
    let worked = false
    const lookahead = this.head.readsBucket ? this.lookahead : undefined
    while (!this.backpressure.on) {
      this.open ??= this.takeFrame()
      const most = this.open && (lookahead ? this.allowance(lookahead, this.open) : RECORDS_PER_LOOK)
      if (!this.open || !most) break
      this.read(this.open, most)
      worked = true
      if (performance.now() >= deadlineMs) break
    }
    return worked
  }

  protected findBarrier(): Barrier | undefined {
    if (!this.inputs.every(({ channel }) => channel.barrier)) return undefined
    const barriers = this.inputs.map(({ channel }) => readBarrier(channel.barrier as Uint8Array))
    return barriers.find(({ hasOvertaken }) => hasOvertaken) ?? barriers[0]
  }

  protected get atBarrier(): boolean {
    return this.head.queue.length === 0 && this.inputs.every(({ channel }) => channel.head?.kind === FrameKind.barrier)
  }

  protected override setInputAside(): void {
    for (let frame = this.open ?? this.takeFrame(); frame; frame = this.takeFrame()) {
      while (!frame.reader.done) this.readElement(frame.input, frame.reader)
      this.lookahead?.forget(frame.frame)
      frame.input.channel.setAside()
      this.owesCredit = true
    }
    this.open = undefined
  }

  protected override passBarrier(): void {
    for (const { channel } of this.inputs) channel.advance()
  }

  private takeFrame(): OpenFrame | undefined {
    for (let turns = this.inputs.length; turns > 0; turns--) {
      const input = this.inputs[this.nextInput] as Input
      this.nextInput = (this.nextInput + 1) % this.inputs.length
      const frame = input.channel.head
      if (frame?.kind !== FrameKind.data) continue
      return { input, frame, reader: new ValueReader(frame.bytes.subarray(HEADER_BYTES)), used: 0 }
    }
    return undefined
  }

  /** Asks for the state of the records to come, and gives how many elements have theirs. */
  private allowance(lookahead: Lookahead, { input, frame, used }: OpenFrame): number {
    this.head.guard(() => {
      lookahead.scout(frame, input.side, true)
      for (const { channel, side } of this.inputs) {
        for (const later of channel.waiting()) if (lookahead.hasRoom) lookahead.scout(later, side, false)
      }
    })
    return Math.min(lookahead.allowance(frame, used), RECORDS_PER_LOOK)
  }

  private read(open: OpenFrame, most: number): void {
    const { backpressure } = this
    const { input, reader } = open
    let count = 0
    for (; count < most && !reader.done && !backpressure.on; count++) this.readElement(input, reader)
    open.used += count
    if (!reader.done) return
    this.lookahead?.forget(open.frame)
    this.open = undefined
    input.channel.advance()
  }

  private readElement(input: Input, reader: ValueReader): void {
    const element = reader.readByte()
    if (element === Element.record || element === Element.timedRecord) {
      const timestampMs = element === Element.record ? NO_TIMESTAMP : reader.readFloat()
      this.head.collect(reader.read(), timestampMs, input.side, input.partitioning)
    } else if (element === Element.watermark) input.time.watermark(reader.readFloat())
    else if (element === Element.rounded) this.chain.rounded.receive(reader.readFloat())
    else input.time.idle(element === Element.idle)
  }
}
