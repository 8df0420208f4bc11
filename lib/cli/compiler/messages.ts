import type { PathUse } from '../../connectors/storage/path-uses.js'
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
  bundle: Uint8Array
  name: string
  jobs: ProgramJob[]
  paths: PathUse[]
}

export interface Usage {
  type: 'usage'
  text: string
}

export type CompileResponse = Compiled | CompiledProgram | Usage | { type: 'failed'; failure: Failure }
