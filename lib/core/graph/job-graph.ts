import { InputError } from '../protocol/failure.js'
import type { Partitioning, StreamEdge, StreamGraph, StreamNode } from './stream-graph.js'

/** A chain of operators that runs as one task. */
export interface JobVertex {
  /** Its index in the graph. Inputs come before what reads them. */
  id: number
  name: string
  /** The head comes first. */
  nodeIds: number[]
  parallelism: number
  slotSharingGroup: string
}

/** An exchange between two tasks. */
export interface JobEdge {
  from: number
  to: number
  /** The index of the stream edge that it carries. */
  streamEdge: number
  partitioning: Partitioning
}

export interface JobGraph {
  vertices: JobVertex[]
  edges: JobEdge[]
}

function partitioningOf(edge: StreamEdge, from: JobVertex, toParallelism: number, toName: string): Partitioning {
  const equal = from.parallelism === toParallelism
  if (edge.partitioning === 'forward' && !equal) {
    throw new InputError(
      `"${from.name}" has parallelism ${from.parallelism} and cannot forward to "${toName}", which has ` +
        `${toParallelism}. Use rebalance() or rescale().`,
    )
  }
  return edge.partitioning ?? (equal ? 'forward' : 'rebalance')
}

function inheritedGroup(upstream: JobVertex[]): string {
  const [group, ...others] = new Set(upstream.map((vertex) => vertex.slotSharingGroup))
  return group !== undefined && others.length === 0 ? group : 'default'
}

/** Chains operators by Flink's rules. `defaultParallelism` serves every operator that has none of its own. */
export function buildJobGraph(graph: StreamGraph, defaultParallelism: number, chaining: boolean): JobGraph {
  const vertices: JobVertex[] = []
  const edges: JobEdge[] = []
  const vertexOf: JobVertex[] = []
  for (const node of graph.nodes) {
    const parallelism = node.parallelism ?? defaultParallelism
    const inputs = graph.edges.flatMap((edge, streamEdge) => {
      if (edge.to !== node.id) return []
      const vertex = vertexOf[edge.from] as JobVertex
      const partitioning = partitioningOf(edge, vertex, parallelism, node.name)
      return [{ streamEdge, vertex, partitioning, node: graph.nodes[edge.from] as StreamNode }]
    })
    const slotSharingGroup = node.slotSharingGroup ?? inheritedGroup(inputs.map((input) => input.vertex))
    const only = inputs.length === 1 ? inputs[0] : undefined
    const chains =
      chaining &&
      only?.partitioning === 'forward' &&
      only.vertex.slotSharingGroup === slotSharingGroup &&
      only.node.chaining !== 'never' &&
      node.chaining === 'always'
    if (chains) {
      only.vertex.nodeIds.push(node.id)
      only.vertex.name += ` → ${node.name}`
      vertexOf.push(only.vertex)
      continue
    }
    const vertex = { id: vertices.length, name: node.name, nodeIds: [node.id], parallelism, slotSharingGroup }
    vertices.push(vertex)
    vertexOf.push(vertex)
    for (const { vertex: from, streamEdge, partitioning } of inputs) {
      edges.push({ from: from.id, to: vertex.id, streamEdge, partitioning })
    }
  }
  return { vertices, edges }
}
