import type { TaskMetrics } from './report.js'

export interface BarrierHolder<Task> {
  task: Task
  /** The name of the task's operator whose calls have not returned, if that is the cause. */
  operator: string | undefined
  lateTasks: number
}

/**
 * The task that keeps a checkpoint from completing. One that is stuck on its own account comes before those that may
 * only be waiting for it; otherwise it is the first that the barrier has not passed.
 */
export function barrierHolderAmong<Task extends TaskMetrics>(
  tasks: Task[],
  checkpointId: number,
): BarrierHolder<Task> | undefined {
  const late = tasks.filter((task) => (task.checkpointId ?? 0) < checkpointId).sort((a, b) => a.vertexId - b.vertexId)
  const operatorOf = ({ barrierHolder, recent }: Task): string | undefined => barrierHolder ?? recent?.waitingOn
  const task = late.find((each) => each.blockedMs !== undefined || operatorOf(each) !== undefined) ?? late[0]
  return task && { task, operator: operatorOf(task), lateTasks: late.length }
}
