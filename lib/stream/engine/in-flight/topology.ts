import { keyGroupOfHash } from '../../../core/graph/key-groups.js'
import type { Plan } from '../../../core/graph/plan.js'
import type { Partitioning, StreamEdge } from '../../../core/graph/stream-graph.js'
import { surroundingsOf } from '../../../core/graph/surroundings.js'
import type { CompiledJob } from '../compiled-job.js'
import { hashCode } from '../keys.js'
import type { QueuedRecord } from './element-queue.js'

export interface PlannedInput extends StreamEdge {
  partitioning: Partitioning
  /** Its index in the stream graph. */
  streamEdge: number
}

/** The edges into an operator, with the partitioning that the plan gave each. */
export function inputsOf({ streamGraph, jobGraph }: Plan, nodeId: number): PlannedInput[] {
  return streamGraph.edges.flatMap((edge, streamEdge) => {
    if (edge.to !== nodeId) return []
    const partitioning = jobGraph.edges.find((each) => each.streamEdge === streamEdge)?.partitioning ?? 'forward'
    return [{ ...edge, partitioning, streamEdge }]
  })
}

/** Undefined for a record of an input that is not partitioned by key. */
export type KeyGroupFinder = (queued: QueuedRecord) => number | undefined

export function keyGroupFinder(job: CompiledJob, plan: Plan, nodeId: number): KeyGroupFinder {
  const keyed = inputsOf(plan, nodeId).filter(({ partitioning }) => partitioning === 'hash')
  return ({ record, input }) => {
    const edge = keyed.find((each) => each.input === input)
    if (!edge) return undefined
    const key = job.keysOnly.has(nodeId) ? record : job.keySelectors[edge.streamEdge]?.(record)
    return keyGroupOfHash(hashCode(key), plan.maxParallelism)
  }
}

/** Whether each subtask hears only some of those before it, so that its watermarks say nothing of the others. */
export const isPointwise = ({ partitioning }: PlannedInput): boolean =>
  partitioning === 'forward' || partitioning === 'rescale'

/** Where the records that reach an operator were last given a subtask: at a source, a merge or a repartitioning. */
export function originOf(plan: Plan, nodeId: number): number {
  const [only, ...others] = inputsOf(plan, nodeId)
  return only?.partitioning === 'forward' && others.length === 0 ? originOf(plan, only.from) : nodeId
}

export function placeOf({ graph, keysOnly }: CompiledJob, nodeId: number): string {
  return surroundingsOf(graph, nodeId, keysOnly.has(nodeId))
}
