import type { StreamGraph } from '../../graph/stream-graph.js'
import type { Failure } from '../../protocol/failure.js'

export interface CompileRequest {
  file: string
  exportName: string
  args: string[]
  /** Describe the job's arguments instead of building its graph. */
  usageOnly: boolean
  /** Where to put the bundle while it is loaded. The caller removes it. */
  scratchDirectory: string
}

export interface Compiled {
  type: 'compiled'
  bundle: Uint8Array
  graph: StreamGraph
}

export interface Usage {
  type: 'usage'
  text: string
}

export type CompileResponse = Compiled | Usage | { type: 'failed'; failure: Failure }
