import type { Plan } from '../graph/plan.js'
import type { OperatorMetrics } from '../protocol/report.js'
import type { JobView, TaskView } from '../protocol/views.js'

/** One subtask's share of an operator. */
export interface OperatorPart extends OperatorMetrics {
  task: TaskView
}

function grouped<T>(items: T[], keyOf: (item: T) => number): Map<number, T[]> {
  const groups = new Map<number, T[]>()
  for (const item of items) {
    const group = groups.get(keyOf(item))
    if (group) group.push(item)
    else groups.set(keyOf(item), [item])
  }
  return groups
}

/** A job's latest metrics, laid over its plan. */
export class RunningJob {
  /** Its input ends, so it is meant to run as fast as it can, and its windows all fire in the end. */
  readonly bounded: boolean
  private readonly tasks: Map<number, TaskView[]>
  private readonly parts: Map<number, OperatorPart[]>

  constructor(
    readonly view: JobView,
    readonly plan: Plan,
    readonly nowMs: number,
  ) {
    this.bounded = plan.streamGraph.nodes.every(({ kind, bounded }) => kind !== 'source' || bounded)
    this.tasks = grouped(view.tasks, ({ vertexId }) => vertexId)
    const parts = view.tasks.flatMap((task) => task.operators.map((operator) => ({ ...operator, task })))
    this.parts = grouped(parts, ({ nodeId }) => nodeId)
  }

  tasksOf(vertexId: number): TaskView[] {
    return this.tasks.get(vertexId) ?? []
  }

  /** Those that share the slot's thread and heap. */
  tasksIn(slot: number): TaskView[] {
    const { subtasks = [] } = this.plan.placement.slots[slot] ?? {}
    return subtasks.flatMap(
      ({ vertexId, subtask }) => this.tasksOf(vertexId).find((task) => task.subtask === subtask) ?? [],
    )
  }

  partsOf(nodeId: number): OperatorPart[] {
    return this.parts.get(nodeId) ?? []
  }

  nameOf(nodeId: number): string {
    return `"${this.plan.streamGraph.nodes[nodeId]?.name}"`
  }

  /** Such as `"count → print" (subtask 2 of 4)`. `name` singles out one operator of the chain. */
  label({ vertexId, subtask }: TaskView, name?: string): string {
    const vertex = this.plan.jobGraph.vertices[vertexId]
    const which = vertex?.parallelism === 1 ? '' : ` (subtask ${subtask + 1} of ${vertex?.parallelism})`
    return `"${name ?? vertex?.name}"${which}`
  }

  /** The nearest operators, at or before this one, that make watermarks. */
  timeOriginsOf(nodeId: number): OperatorPart[] {
    const reached = new Set([nodeId])
    const origins: OperatorPart[] = []
    for (const id of reached) {
      const makers = this.partsOf(id).filter(({ holder }) => holder)
      origins.push(...makers)
      if (makers.length > 0) continue
      for (const { from, to } of this.plan.streamGraph.edges) if (to === id) reached.add(from)
    }
    return origins
  }
}
