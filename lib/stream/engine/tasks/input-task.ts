import { performance } from 'node:perf_hooks'
import { ValueReader } from '../../../core/codec/value-reader.js'
import type { JobEdge, JobVertex } from '../../../core/graph/job-graph.js'
import type { StreamEdge } from '../../../core/graph/stream-graph.js'
import type { CheckpointRequest } from '../../../core/protocol/checkpoint.js'
import { Element, FrameKind, HEADER_BYTES } from '../exchange/frame.js'
import type { InputChannel } from '../exchange/input-channel.js'
import { WatermarkValve } from '../time/valve.js'
import { NO_TIMESTAMP, type TimeListener } from '../time/watermark.js'
import type { SlotEnvironment } from './chain.js'
import { RECORDS_PER_LOOK, Task, type TaskListener } from './task.js'

interface Input {
  channel: InputChannel
  /** Which input of the head operator it feeds. */
  side: number
  time: TimeListener
  /** Its barrier has come, and it waits for the others'. */
  blocked: boolean
}

/** A task that reads from other tasks. It takes its channels in turn, a frame at a time, and aligns their barriers. */
export class InputTask extends Task {
  private readonly inputs: Input[]
  private nextInput = 0
  private blockedInputs = 0
  /** A frame that is partly read. */
  private open: { input: Input; reader: ValueReader } | undefined

  constructor(slot: SlotEnvironment, vertex: JobVertex, subtask: number, listener: TaskListener) {
    super(slot, vertex, subtask, listener)
    const valve = new WatermarkValve(this.head)
    this.inputs = slot.router
      .openInputs(vertex.id, subtask, () => this.wake())
      .map((channel) => {
        const { streamEdge } = slot.plan.jobGraph.edges[channel.id.edge] as JobEdge
        const side = (slot.job.graph.edges[streamEdge] as StreamEdge).input
        return { channel, side, time: valve.addInput(), blocked: false }
      })
  }

  protected feed(deadlineMs: number): boolean {
    let worked = false
    while (!this.barrier && !this.head.operator.backlog) {
      if (this.open === undefined) {
        if (!this.takeFrame()) break
      } else if (this.backpressure.on) break
      else this.read(this.open.input, this.open.reader)
      worked = true
      if (performance.now() >= deadlineMs) break
    }
    return worked
  }

  private takeFrame(): boolean {
    for (let turns = this.inputs.length; turns > 0; turns--) {
      const input = this.inputs[this.nextInput] as Input
      this.nextInput = (this.nextInput + 1) % this.inputs.length
      const frame = input.blocked ? undefined : input.channel.head
      if (!frame) continue
      const reader = new ValueReader(frame.bytes.subarray(HEADER_BYTES))
      if (frame.kind === FrameKind.barrier) this.align(input, reader.read() as CheckpointRequest)
      else this.open = { input, reader }
      return true
    }
    return false
  }

  private align(input: Input, request: CheckpointRequest): void {
    input.channel.advance()
    input.blocked = true
    if (++this.blockedInputs < this.inputs.length) return
    for (const aligned of this.inputs) aligned.blocked = false
    this.blockedInputs = 0
    this.barrier = request
  }

  private read({ channel, side, time }: Input, reader: ValueReader): void {
    const { head, backpressure } = this
    for (let left = RECORDS_PER_LOOK; left > 0 && !reader.done && !backpressure.on; left--) {
      const element = reader.readByte()
      if (element === Element.record) head.collect(reader.read(), NO_TIMESTAMP, side)
      else if (element === Element.timedRecord) {
        const timestampMs = reader.readFloat()
        head.collect(reader.read(), timestampMs, side)
      } else if (element === Element.watermark) time.watermark(reader.readFloat())
      else time.idle(element === Element.idle)
    }
    if (!reader.done) return
    this.open = undefined
    channel.advance()
  }
}
