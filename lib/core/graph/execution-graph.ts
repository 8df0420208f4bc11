import type { JobGraph, JobVertex } from './job-graph.js'
import { type KeyGroupRange, keyGroupRange } from './key-groups.js'
import type { Partitioning } from './stream-graph.js'

/** The subtasks of an upstream vertex that one subtask reads: `first` to `last`, inclusive. */
export interface ExecutionInput {
  /** The index of the job edge. */
  edge: number
  vertexId: number
  first: number
  last: number
}

export interface ExecutionVertex {
  vertexId: number
  subtask: number
  /** Only behind a `keyBy`. */
  keyGroups?: KeyGroupRange
  inputs: ExecutionInput[]
}

export interface ExecutionGraph {
  subtasks: ExecutionVertex[]
}

function producersOf(
  partitioning: Partitioning,
  consumer: number,
  producers: number,
  consumers: number,
): { first: number; last: number } {
  if (partitioning !== 'forward' && partitioning !== 'rescale') return { first: 0, last: producers - 1 }
  const first = Math.floor((consumer * producers) / consumers)
  return { first, last: Math.max(first, Math.floor(((consumer + 1) * producers) / consumers) - 1) }
}

export function buildExecutionGraph({ vertices, edges }: JobGraph, maxParallelism: number): ExecutionGraph {
  const subtasks = vertices.flatMap(({ id, parallelism }) => {
    const incoming = [...edges.entries()].filter(([, edge]) => edge.to === id)
    const keyed = incoming.some(([, edge]) => edge.partitioning === 'hash')
    return Array.from({ length: parallelism }, (_, subtask): ExecutionVertex => {
      const inputs = incoming.map(([edge, { from, partitioning }]) => ({
        edge,
        vertexId: from,
        ...producersOf(partitioning, subtask, (vertices[from] as JobVertex).parallelism, parallelism),
      }))
      const keyGroups = keyed ? { keyGroups: keyGroupRange(subtask, parallelism, maxParallelism) } : {}
      return { vertexId: id, subtask, ...keyGroups, inputs }
    })
  })
  return { subtasks }
}
