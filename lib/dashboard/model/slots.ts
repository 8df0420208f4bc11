import type { PlacedSlot } from '../../core/graph/placement.js'
import type { Plan } from '../../core/graph/plan.js'
import type { TaskView } from '../../core/protocol/views.js'
import { shortContainerId } from './format.js'

export interface Host {
  name: string
  /** Absent while the slots are only planned. */
  containerId?: string
  slots: PlacedSlot[]
}

/** Slots by the TaskManager that reports their tasks. In a session, that need not be the grouping that was planned. */
export function hostsOf({ placement }: Plan, tasks: TaskView[]): Host[] {
  const containers = new Map(tasks.map((task) => [`${task.vertexId}.${task.subtask}`, task.containerId]))
  const hosts = new Map<string, Host>()
  for (const slot of placement.slots) {
    const [first] = slot.subtasks
    const containerId = containers.get(`${first?.vertexId}.${first?.subtask}`)
    const name = `TaskManager ${containerId ? shortContainerId(containerId) : `${slot.taskManager + 1} (planned)`}`
    const host = hosts.get(name) ?? { name, containerId, slots: [] }
    host.slots.push(slot)
    hosts.set(name, host)
  }
  return [...hosts.values()]
}
