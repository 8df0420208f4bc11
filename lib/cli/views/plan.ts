import { counted } from '../../core/figures.js'
import type { ExecutionInput } from '../../core/graph/execution-graph.js'
import type { JobVertex } from '../../core/graph/job-graph.js'
import type { PlacedSlot } from '../../core/graph/placement.js'
import type { Plan } from '../../core/graph/plan.js'
import { indent, printable, table } from './text.js'

const SHOWN_ITEMS = 12

interface Box {
  name: string
  parallelism: number
  note?: string
}

interface Arrow {
  from: number
  to: number
  label: string
}

/** The first few and the last, with a line in place of the rest. */
function elide<Item, Line>(items: Item[], draw: (item: Item) => Line[], gap: (text: string) => Line): Line[] {
  if (items.length <= SHOWN_ITEMS) return items.flatMap(draw)
  const head = items.slice(0, SHOWN_ITEMS - 2)
  const hidden = (items.length - head.length - 1).toLocaleString('en-US')
  return [...head.flatMap(draw), gap(`... ${hidden} more`), ...items.slice(-1).flatMap(draw)]
}

/** Top to bottom. An arrow that does not come from the box above it names its start. */
function drawFlow(boxes: Box[], arrows: Arrow[]): string[] {
  const inputsOf = (index: number): Arrow[] => arrows.filter(({ to }) => to === index)
  const follows = (index: number): boolean => inputsOf(index).length === 1 && inputsOf(index)[0]?.from === index - 1
  const named = new Set(arrows.filter(({ to }) => !follows(to)).map(({ from }) => from))
  const tag = (index: number): string =>
    named.has(index) && boxes.filter(({ name }) => name === boxes[index]?.name).length > 1 ? ` #${index + 1}` : ''
  return boxes.flatMap(({ name, parallelism, note }, index) => [
    ...(index === 0 || follows(index) ? [] : ['']),
    ...inputsOf(index).map(
      ({ from, label }) => `  ↓ ${label}${follows(index) ? '' : `, from ${boxes[from]?.name}${tag(from)}`}`,
    ),
    `${name} [${parallelism}]${tag(index)}${note ? `  (${note})` : ''}`,
  ])
}

function drawStreamGraph({ streamGraph, jobGraph }: Plan): string[] {
  const parallelismOf = new Map(jobGraph.vertices.flatMap((task) => task.nodeIds.map((id) => [id, task.parallelism])))
  const exchanges = new Map(jobGraph.edges.map((edge) => [edge.streamEdge, edge.partitioning]))
  return drawFlow(
    streamGraph.nodes.map(({ id, name, kind, bounded, state }) => ({
      name,
      parallelism: parallelismOf.get(id) as number,
      note: kind === 'source' ? (bounded ? 'bounded' : 'unbounded') : state.length > 0 ? 'stateful' : undefined,
    })),
    streamGraph.edges.map(({ from, to, sideOutput }, index) => ({
      from,
      to,
      label: `${exchanges.get(index) ?? 'forward'}${sideOutput === undefined ? '' : `, side output "${sideOutput}"`}`,
    })),
  )
}

function drawJobGraph({ jobGraph }: Plan): string[] {
  return drawFlow(
    jobGraph.vertices.map(({ name, parallelism, slotSharingGroup }) => ({
      name,
      parallelism,
      note: slotSharingGroup === 'default' ? undefined : `slot sharing group "${slotSharingGroup}"`,
    })),
    jobGraph.edges.map(({ from, to, partitioning }) => ({ from, to, label: partitioning })),
  )
}

function subtaskName({ jobGraph }: Plan, vertexId: number, first: number, last: number = first): string {
  const { name, parallelism } = jobGraph.vertices[vertexId] as JobVertex
  return `${name} (${first + 1}${last > first ? `–${last + 1}` : ''}/${parallelism})`
}

function drawExecutionGraph(plan: Plan): string[] {
  const reads = (inputs: ExecutionInput[]): string =>
    inputs.map(({ vertexId, first, last }) => subtaskName(plan, vertexId, first, last)).join(', ')
  return table(
    plan.jobGraph.vertices.flatMap(({ id }) =>
      elide(
        plan.executionGraph.subtasks.filter(({ vertexId }) => vertexId === id),
        ({ subtask, inputs, keyGroups }) => [
          [
            subtaskName(plan, id, subtask),
            inputs.length > 0 ? `← ${reads(inputs)}` : '',
            keyGroups ? `key groups ${keyGroups.first}–${keyGroups.last}` : '',
          ],
        ],
        (text) => [text],
      ),
    ),
  )
}

function drawTaskManager(plan: Plan, index: number): string[] {
  const { slotsPerTaskManager } = plan
  const drawSlot = (slot: PlacedSlot | undefined): string =>
    slot?.subtasks.map(({ vertexId, subtask }) => subtaskName(plan, vertexId, subtask)).join(', ') ?? 'free'
  return [
    `TaskManager ${index + 1}`,
    ...Array.from({ length: slotsPerTaskManager }, (_, slot) => {
      const branch = slot === slotsPerTaskManager - 1 ? '└─' : '├─'
      return `${branch} slot ${slot + 1}: ${drawSlot(plan.placement.slots[index * slotsPerTaskManager + slot])}`
    }),
  ]
}

function drawPlacement(plan: Plan): string[] {
  const indexes = Array.from({ length: plan.taskManagers }, (_, index) => index)
  return elide(indexes, (index) => drawTaskManager(plan, index), String)
}

export function describeResources({ slots, taskManagers }: Pick<Plan, 'slots' | 'taskManagers'>): string {
  return `${counted(slots, 'slot')} on ${counted(taskManagers, 'TaskManager')}`
}

export function drawPlan(plan: Plan): string[] {
  const section = (title: string, lines: string[]): string[] => ['', title, ...indent(lines)]
  return [
    `Job "${plan.name}": ${plan.runtimeMode}, parallelism ${plan.parallelism}, ${counted(plan.maxParallelism, 'key group')}`,
    ...section(`StreamGraph: ${counted(plan.streamGraph.nodes.length, 'operator')}`, drawStreamGraph(plan)),
    ...section(`JobGraph: ${counted(plan.jobGraph.vertices.length, 'task')}`, drawJobGraph(plan)),
    ...section(`ExecutionGraph: ${counted(plan.executionGraph.subtasks.length, 'subtask')}`, drawExecutionGraph(plan)),
    ...section(`Physical placement: ${describeResources(plan)}`, drawPlacement(plan)),
  ].map(printable)
}
