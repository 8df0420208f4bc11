import type { JobGraph } from './job-graph.js'

export interface PlacedSlot {
  /** Its index in the placement. */
  slot: number
  taskManager: number
  slotSharingGroup: string
  subtasks: { vertexId: number; subtask: number }[]
}

export interface Placement {
  slots: PlacedSlot[]
}

/** A group's nth slot holds the nth subtask of each of its vertices, so forward exchanges stay inside one thread. */
export function placeSubtasks({ vertices }: JobGraph, slotsPerTaskManager: number): Placement {
  const slots: PlacedSlot[] = []
  for (const slotSharingGroup of new Set(vertices.map((vertex) => vertex.slotSharingGroup))) {
    const members = vertices.filter((vertex) => vertex.slotSharingGroup === slotSharingGroup)
    const width = Math.max(...members.map((vertex) => vertex.parallelism))
    for (let subtask = 0; subtask < width; subtask++) {
      slots.push({
        slot: slots.length,
        taskManager: Math.floor(slots.length / slotsPerTaskManager),
        slotSharingGroup,
        subtasks: members.filter((vertex) => subtask < vertex.parallelism).map(({ id }) => ({ vertexId: id, subtask })),
      })
    }
  }
  return { slots }
}
