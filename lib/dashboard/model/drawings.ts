import type { JobVertex } from '../../core/graph/job-graph.js'
import type { Plan } from '../../core/graph/plan.js'
import type { Scope } from './rates.js'
import type { Host } from './slots.js'

export const LEVELS = {
  stream: {
    name: 'Stream',
    meaning: 'The operators as the job declares them. Those in one chain share a colour, and its busy time.',
  },
  job: { name: 'Job', meaning: 'Operators chained into tasks, with the exchanges between them.' },
  execution: { name: 'Execution', meaning: 'Every subtask, and the subtasks that it reads.' },
  physical: { name: 'Physical', meaning: 'Subtasks in their TaskManagers. Dashed lines cross from one to another.' },
} as const

export type Level = keyof typeof LEVELS

/** Beyond these, a drawing takes seconds to lay out and nobody can read it. */
export const MOST_NODES = 150
export const MOST_EDGES = 500

export interface DrawnNode {
  id: string
  title: string
  detail: string
  scope: Scope
  /** A source has no input to show, and a sink no output. */
  hasInput: boolean
  hasOutput: boolean
  group?: string
}

export interface DrawnEdge {
  from: string
  to: string
  label?: string
  isRemote?: boolean
}

/** What is to be laid out. */
export interface Drawing {
  nodes: DrawnNode[]
  edges: DrawnEdge[]
  /** Subtasks are many, and so are drawn small. */
  isCompact: boolean
}

function endsOf({ streamGraph: { nodes } }: Plan, nodeIds: number[]): Pick<DrawnNode, 'hasInput' | 'hasOutput'> {
  return { hasInput: nodes[nodeIds[0] ?? 0]?.kind !== 'source', hasOutput: nodes[nodeIds.at(-1) ?? 0]?.kind !== 'sink' }
}

function streamDrawing(plan: Plan): Drawing {
  const { streamGraph, jobGraph } = plan
  const nodes = jobGraph.vertices.flatMap(({ id: vertexId, nodeIds, parallelism }) =>
    nodeIds.map((id) => ({
      id: String(id),
      title: streamGraph.nodes[id]?.name ?? '',
      detail: `×${parallelism}`,
      scope: { vertexId, nodeIds: [id] },
      ...endsOf(plan, [id]),
    })),
  )
  const edges = streamGraph.edges.map(({ from, to, sideOutput }, index) => {
    const exchange = jobGraph.edges.find(({ streamEdge }) => streamEdge === index)
    const label = [sideOutput, exchange?.partitioning].filter(Boolean).join(', ')
    return { from: String(from), to: String(to), label: label || undefined }
  })
  return { nodes, edges, isCompact: false }
}

function jobDrawing(plan: Plan): Drawing {
  const { vertices, edges } = plan.jobGraph
  return {
    nodes: vertices.map(({ id, name, nodeIds, parallelism }) => ({
      id: String(id),
      title: name,
      detail: `×${parallelism}`,
      scope: { vertexId: id, nodeIds },
      ...endsOf(plan, nodeIds),
    })),
    edges: edges.map(({ from, to, partitioning }) => ({ from: String(from), to: String(to), label: partitioning })),
    isCompact: false,
  }
}

function subtaskDrawing(plan: Plan, hosts: Host[]): Drawing | undefined {
  const { subtasks } = plan.executionGraph
  if (subtasks.length === 0 || subtasks.length > MOST_NODES) return undefined
  const places = new Map<string, { group: string; slot: number }>()
  for (const { name: group, slots } of hosts) {
    for (const { slot, subtasks: held } of slots) {
      for (const { vertexId, subtask } of held) places.set(`${vertexId}.${subtask}`, { group, slot })
    }
  }
  const nodes = subtasks.map(({ vertexId, subtask }) => {
    const { name, nodeIds, parallelism } = plan.jobGraph.vertices[vertexId] as JobVertex
    const id = `${vertexId}.${subtask}`
    const place = places.get(id)
    const detail = `${subtask + 1}/${parallelism}${place ? ` · slot ${place.slot + 1}` : ''}`
    return {
      id,
      title: name,
      detail,
      scope: { vertexId, subtask, nodeIds },
      group: place?.group,
      ...endsOf(plan, nodeIds),
    }
  })
  const edges = subtasks.flatMap(({ vertexId, subtask, inputs }) =>
    inputs.flatMap(({ vertexId: upstream, first, last }) =>
      Array.from({ length: last - first + 1 }, (_, offset) => {
        const [from, to] = [`${upstream}.${first + offset}`, `${vertexId}.${subtask}`]
        return { from, to, isRemote: places.get(from)?.group !== places.get(to)?.group }
      }),
    ),
  )
  return { nodes, edges, isCompact: true }
}

/** Undefined if it is too large to draw. */
export function drawingOf(level: Level, plan: Plan, hosts: Host[]): Drawing | undefined {
  const draw = { stream: streamDrawing, job: jobDrawing, execution: subtaskDrawing, physical: subtaskDrawing }[level]
  const drawing = draw(plan, level === 'physical' ? hosts : [])
  return drawing && drawing.nodes.length <= MOST_NODES && drawing.edges.length <= MOST_EDGES ? drawing : undefined
}
