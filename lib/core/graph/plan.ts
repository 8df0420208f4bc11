import { InputError } from '../protocol/failure.js'
import type { JobSettings } from '../settings/job-settings.js'
import { buildExecutionGraph, type ExecutionGraph } from './execution-graph.js'
import { buildJobGraph, type JobGraph } from './job-graph.js'
import { defaultMaxParallelism } from './key-groups.js'
import { type Placement, placeSubtasks } from './placement.js'
import { checkStreamGraph, type StreamGraph } from './stream-graph.js'

export interface Plan {
  name: string
  runtimeMode: 'STREAMING' | 'BATCH'
  /** Of the operators that set none themselves. */
  parallelism: number
  maxParallelism: number
  slots: number
  slotsPerTaskManager: number
  taskManagers: number
  streamGraph: StreamGraph
  jobGraph: JobGraph
  executionGraph: ExecutionGraph
  placement: Placement
}

/** What a job's history decides: a rescale sets the parallelism, and stored state fixes the number of key groups. */
export interface PlanOverrides {
  parallelism?: number
  maxParallelism?: number
}

function runtimeModeOf(graph: StreamGraph, settings: JobSettings): Plan['runtimeMode'] {
  const unbounded = graph.nodes.find((node) => node.kind === 'source' && !node.bounded)
  if (settings.runtimeMode === 'AUTOMATIC') return unbounded ? 'STREAMING' : 'BATCH'
  if (settings.runtimeMode === 'BATCH' && unbounded) {
    throw new InputError(
      `BATCH mode needs input that ends, but source "${unbounded.name}" is unbounded. Run the job in STREAMING mode.`,
    )
  }
  return settings.runtimeMode
}

/** The client, the control plane and every worker call this with the same arguments, and so agree on the plan. */
export function planJob(streamGraph: StreamGraph, settings: JobSettings, overrides: PlanOverrides = {}): Plan {
  checkStreamGraph(streamGraph)
  const parallelism = overrides.parallelism ?? streamGraph.parallelism ?? settings.parallelism
  const jobGraph = buildJobGraph(streamGraph, parallelism, streamGraph.chaining && settings.chaining)
  const widest = jobGraph.vertices.reduce((a, b) => (b.parallelism > a.parallelism ? b : a))
  const maxParallelism =
    overrides.maxParallelism ??
    streamGraph.maxParallelism ??
    settings.maxParallelism ??
    defaultMaxParallelism(widest.parallelism)
  if (widest.parallelism > maxParallelism) {
    throw new InputError(
      `"${widest.name}" has parallelism ${widest.parallelism}, but the job has only ${maxParallelism} key groups. ` +
        'Lower the parallelism, or start with empty state and a higher pipeline.max-parallelism.',
    )
  }
  const placement = placeSubtasks(jobGraph, settings.slotsPerTaskManager)
  return {
    name: settings.name ?? streamGraph.name,
    runtimeMode: runtimeModeOf(streamGraph, settings),
    parallelism,
    maxParallelism,
    slots: placement.slots.length,
    slotsPerTaskManager: settings.slotsPerTaskManager,
    taskManagers: Math.ceil(placement.slots.length / settings.slotsPerTaskManager),
    streamGraph,
    jobGraph,
    executionGraph: buildExecutionGraph(jobGraph, maxParallelism),
    placement,
  }
}
