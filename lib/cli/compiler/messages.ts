import type { StreamGraph } from '../../core/graph/stream-graph.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { PathUse } from '../../stream/connectors/storage/path-uses.js'

export interface CompileRequest {
  /** The caller removes it. */
  bundlePath: string
  exportName: string
  args: string[]
  variables: Record<string, string>
  /** Describe the job's arguments instead of building its graph. */
  usageOnly: boolean
}

export interface Compiled {
  type: 'compiled'
  graph: StreamGraph
  paths: PathUse[]
}

export interface ProgramJob {
  /** What the driver executes it by. */
  name: string
  /** What `-c` takes for it. */
  exportName: string
  usage: string
  /** If it can be built with no arguments. */
  graph?: StreamGraph
  /** Why not, otherwise. */
  unplanned?: string
}

export interface CompiledProgram {
  type: 'program'
  name: string
  jobs: ProgramJob[]
  paths: PathUse[]
}

export interface Usage {
  type: 'usage'
  text: string
}

export type CompileResponse = Compiled | CompiledProgram | Usage | { type: 'failed'; failure: Failure }
