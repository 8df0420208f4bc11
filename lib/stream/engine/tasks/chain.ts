import { resolve } from 'node:path'
import type { JobVertex } from '../../../core/graph/job-graph.js'
import type { Plan } from '../../../core/graph/plan.js'
import type { Partitioning, StreamNode } from '../../../core/graph/stream-graph.js'
import type { JobSettings } from '../../../core/settings/job-settings.js'
import { OperatorError, preview } from '../../failure.js'
import type { SlotStorage } from '../../state/slot-storage.js'
import type { TaskContext } from '../api/task-context.js'
import type { Backpressure } from '../backpressure.js'
import type { CompiledJob } from '../compiled-job.js'
import type { FrameRouter } from '../exchange/frame-router.js'
import type { OutputChannel } from '../exchange/output-channel.js'
import { createPartitioner } from '../exchange/partitioner.js'
import { inputsOf } from '../in-flight/topology.js'
import type { OperatorContext, OperatorFactory, Output } from '../operators/operator.js'
import { RoundedIntegers } from '../rounded-integers.js'
import type { SlotHost } from '../slot-host.js'
import type { Clock } from '../time/clock.js'
import { Link } from './link.js'
import { combineOutputs } from './outputs.js'
import { Retries } from './retries.js'
import type { TimeSlice } from './time-slice.js'

const MAX_WARNINGS = 20

/** What the tasks of one slot share. */
export interface SlotEnvironment {
  job: CompiledJob
  plan: Plan
  settings: JobSettings
  jobId: string
  epoch: number
  workingDirectory: string
  restored: boolean
  host: SlotHost
  storage: SlotStorage
  clock: Clock
  /** See `TimeSlice`. */
  ticks: Int32Array
  router: FrameRouter
  signal: AbortSignal
  /** For what every slot finds alike. Only the first says it. */
  warnOnce(message: string): void
  /** Stops the slot. Only the first call counts. */
  fail(error: unknown): void
}

export interface Chain {
  /** The head comes first, and each operator before those that it feeds. */
  links: Link[]
  channels: OutputChannel[]
  rounded: RoundedIntegers
}

function taskContextOf(
  slot: SlotEnvironment,
  node: StreamNode,
  subtask: number,
  parallelism: number,
  retries: Retries,
): TaskContext {
  const { jobId, epoch, restored, signal } = slot
  const warned = new Set<string>()
  return {
    jobId,
    epoch,
    uid: node.uid,
    subtask,
    parallelism,
    restored,
    signal,
    resolvePath: (path) => resolve(slot.workingDirectory, path),
    retrying: (reason) => retries.begin(reason),
    warn(message) {
      if (warned.has(message) || warned.size > MAX_WARNINGS) return
      warned.add(message)
      slot.host.warn(`${node.name}: ${warned.size > MAX_WARNINGS ? 'Further warnings are left out.' : message}`)
    },
  }
}

function partitioningOf(plan: Plan, nodeId: number): Partitioning {
  const [only = 'forward', ...others] = new Set(inputsOf(plan, nodeId).map(({ partitioning }) => partitioning))
  return others.length === 0 ? only : 'forward'
}

/** Makes one subtask's operators, from the last to the first, and joins each to what it feeds. */
export function buildChain(
  slot: SlotEnvironment,
  vertex: JobVertex,
  subtask: number,
  task: { backpressure: Backpressure; slice: TimeSlice; wake(): void },
): Chain {
  const { job, plan, settings, clock, host } = slot
  const links = new Map<number, Link>()
  const channels: OutputChannel[] = []
  const rounded = new RoundedIntegers(
    (mark) => {
      for (const channel of channels) channel.rounded(mark)
    },
    (message) => host.warn(message),
  )

  const outputFor = (streamEdge: number, to: number): Output => {
    const edge = plan.jobGraph.edges.findIndex((jobEdge) => jobEdge.streamEdge === streamEdge)
    const { partitioning } = plan.jobGraph.edges[edge] ?? {}
    if (!partitioning) return links.get(to) as Link
    const opened = slot.router.openOutputs(edge, subtask, task.backpressure)
    channels.push(...opened)
    return createPartitioner(partitioning, opened, {
      producer: subtask,
      keyOf: job.keySelectors[streamEdge],
      keysOnly: job.keysOnly.has(to),
      maxParallelism: plan.maxParallelism,
      rounded,
    })
  }

  for (const id of vertex.nodeIds.toReversed()) {
    const node = job.graph.nodes[id] as StreamNode
    const main: Output[] = []
    const sides = new Map<string, Output[]>()
    for (const [streamEdge, { from, to, sideOutput }] of job.graph.edges.entries()) {
      if (from !== id) continue
      const output = outputFor(streamEdge, to)
      if (sideOutput === undefined) main.push(output)
      else sides.set(sideOutput, [...(sides.get(sideOutput) ?? []), output])
    }
    const sideOutputs = new Map([...sides].map(([name, outputs]) => [name, combineOutputs(outputs)]))
    const retries = new Retries(clock)
    const context: OperatorContext = {
      task: {
        ...taskContextOf(slot, node, subtask, vertex.parallelism, retries),
        noteRounded: (value) => rounded.note(value),
      },
      settings,
      batch: plan.runtimeMode === 'BATCH',
      keysOnly: job.keysOnly.has(id),
      maxParallelism: plan.maxParallelism,
      clock,
      host,
      storage: slot.storage,
      backpressure: task.backpressure,
      output: combineOutputs(main, [...sideOutputs.values()]),
      sideOutputs,
      shouldPause() {
        if (task.slice.spent) task.slice.interrupt()
        return task.backpressure.on
      },
      wake: () => task.wake(),
      takeMore() {
        links.get(id)?.workOff()
        task.wake()
      },
      // The slot hears at once, so that a catch in the user's code further up the chain cannot hide the failure.
      fail(error, inHand) {
        // A source has a record in hand only once it has been read.
        const answered = node.kind === 'source' && !inHand ? 0 : links.get(id)?.operator.answered
        const blamed =
          error instanceof OperatorError
            ? error
            : new OperatorError(error, node.name, subtask, inHand && preview(inHand.record), answered)
        slot.fail(blamed)
        return blamed
      },
    }
    const intake = { slice: task.slice, partitioning: partitioningOf(plan, id), isLast: node.kind === 'sink' }
    try {
      links.set(id, new Link(node, (job.operators[id] as OperatorFactory)(context), intake, retries))
    } catch (error) {
      throw context.fail(error)
    }
  }
  return { links: [...links.values()].reverse(), channels, rounded }
}
