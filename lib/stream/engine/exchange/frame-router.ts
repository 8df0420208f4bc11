import type { Plan } from '../../../core/graph/plan.js'
import type { Backpressure } from '../backpressure.js'
import type { SlotHost } from '../slot-host.js'
import { type ChannelId, channelKey, FrameKind, readHeader, type SendFrame } from './frame.js'
import { creditWindowBytes, InputChannel } from './input-channel.js'
import { OutputChannel } from './output-channel.js'

/** What one task's inputs may hold in all, within the bounds below for each channel. */
const INPUT_BUDGET_BYTES = 8 * 1024 * 1024
const WINDOW_CAP_BYTES = { least: 64 * 1024, most: 1024 * 1024 }

/** Makes a slot's channels, and carries each frame to the right one, in this slot or through the host. */
export class FrameRouter {
  private readonly outputs = new Map<number, OutputChannel>()
  private readonly inputs = new Map<number, { channel: InputChannel; wake: () => void }>()
  /** The slot of each vertex's first subtask. The others follow it. */
  private readonly firstSlotOf = new Map<number, number>()

  constructor(
    private readonly plan: Plan,
    private readonly slot: number,
    private readonly host: SlotHost,
  ) {
    for (const placed of plan.placement.slots) {
      for (const { vertexId, subtask } of placed.subtasks)
        if (subtask === 0) this.firstSlotOf.set(vertexId, placed.slot)
    }
  }

  /** The channels from one subtask along one edge, in the order of their consumers. */
  openOutputs(edge: number, producer: number, backpressure: Backpressure): OutputChannel[] {
    return this.plan.executionGraph.subtasks
      .filter(({ inputs }) => inputs.some((it) => it.edge === edge && it.first <= producer && producer <= it.last))
      .map(({ vertexId, subtask }) => {
        const id: ChannelId = { edge, producer, consumer: subtask }
        const channel = new OutputChannel(id, this.sender(vertexId, subtask), backpressure.addOutput())
        this.outputs.set(channelKey(id), channel)
        return channel
      })
  }

  /** Every channel into one subtask. `wake` is called when a frame comes. */
  openInputs(vertexId: number, consumer: number, wake: () => void): InputChannel[] {
    const { inputs = [] } =
      this.plan.executionGraph.subtasks.find((it) => it.vertexId === vertexId && it.subtask === consumer) ?? {}
    const producers = inputs.flatMap((input) =>
      Array.from({ length: input.last - input.first + 1 }, (_, offset) => ({ input, producer: input.first + offset })),
    )
    const share = INPUT_BUDGET_BYTES / producers.length
    const capBytes = Math.min(Math.max(share, WINDOW_CAP_BYTES.least), WINDOW_CAP_BYTES.most)
    return producers.map(({ input, producer }) => {
      const id: ChannelId = { edge: input.edge, producer, consumer }
      const channel = new InputChannel(id, this.sender(input.vertexId, producer), capBytes)
      this.inputs.set(channelKey(id), { channel, wake })
      return channel
    })
  }

  /** Nothing more is sent to these operators until they ask for it, or each restore would add to what they hold. */
  withholdCredit(nodeIds: number[]): void {
    const { edges, vertices } = this.plan.jobGraph
    const leadsThere = ({ edge }: ChannelId): boolean =>
      nodeIds.includes(vertices[edges[edge]?.to as number]?.nodeIds[0] as number)
    for (const channel of this.outputs.values()) if (leadsThere(channel.id)) channel.awaitCredit()
    for (const { channel } of this.inputs.values()) if (leadsThere(channel.id)) channel.withholdCredit()
  }

  deliver(bytes: Uint8Array): void {
    const header = readHeader(bytes)
    const key = channelKey(header)
    const input = this.inputs.get(key)
    const output = this.outputs.get(key)
    if (header.kind === FrameKind.credit && output) output.credit(header.sequence, creditWindowBytes(bytes))
    else if (header.kind !== FrameKind.credit && input) {
      input.channel.receive(header.kind, header.sequence, bytes)
      input.wake()
    } else throw new Error(`Slot ${this.slot} got a frame of a channel that is not its own: ${JSON.stringify(header)}`)
  }

  private sender(vertexId: number, subtask: number): SendFrame {
    const toSlot = (this.firstSlotOf.get(vertexId) as number) + subtask
    if (toSlot === this.slot) return (bytes) => this.deliver(bytes)
    return (bytes, urgent) => this.host.send({ toSlot, urgent, bytes })
  }
}
