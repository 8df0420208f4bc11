import type { StreamGraph } from '../../core/graph/stream-graph.js'
import type { KeySelector } from './keys.js'
import type { OperatorFactory } from './operators/operator.js'

/** A job's graph, with the code that the graph leaves out. */
export interface CompiledJob {
  graph: StreamGraph
  /** By node id. */
  operators: OperatorFactory[]
  /** By the index of the stream edge, for those that are partitioned by hash. */
  keySelectors: (KeySelector | undefined)[]
  /** The ids of the nodes that look at nothing but keys, and are sent those in place of their records. */
  keysOnly: Set<number>
}
