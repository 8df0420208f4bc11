import type { VNode } from 'preact'
import type { Plan } from '../../../core/graph/plan.js'
import type { JobView, TaskView } from '../../../core/protocol/views.js'
import { Badge } from '../../components/badge.js'
import { Card } from '../../components/card.js'
import { type Column, Table } from '../../components/table.js'
import {
  formatBytes,
  formatCount,
  formatEventTime,
  formatRate,
  formatShare,
  NONE,
  shortContainerId,
} from '../../model/format.js'
import { type Meter, type Reading, read } from '../../model/rates.js'

export function Subtasks({ job, plan, meter }: { job: JobView; plan: Plan; meter: Meter }): VNode | null {
  if (job.tasks.length === 0) return null
  const { vertices } = plan.jobGraph
  const readingOf = ({ vertexId, subtask }: TaskView): Reading =>
    read(meter, { vertexId, subtask, nodeIds: vertices[vertexId]?.nodeIds ?? [] })
  const isSource = ({ operators }: TaskView): boolean => job.operators[operators[0]?.nodeId ?? 0]?.kind === 'source'
  const columns: Column<TaskView>[] = [
    { name: 'Task', kind: 'main', cell: ({ vertexId }) => vertices[vertexId]?.name },
    { name: 'Subtask', cell: ({ vertexId, subtask }) => `${subtask + 1}/${vertices[vertexId]?.parallelism}` },
    { name: 'State', cell: ({ state }) => <Badge state={state} /> },
    { name: 'TaskManager', cell: ({ containerId }) => shortContainerId(containerId) },
    {
      name: 'Records',
      kind: 'number',
      cell: (task) => formatCount(task.operators[0]?.[isSource(task) ? 'recordsOut' : 'recordsIn'] ?? 0),
    },
    { name: 'In', kind: 'number', cell: (task) => (isSource(task) ? NONE : formatRate(readingOf(task).inPerSecond)) },
    { name: 'Out', kind: 'number', cell: (task) => formatRate(readingOf(task).outPerSecond) },
    { name: 'Busy', kind: 'number', cell: (task) => formatShare(readingOf(task).busy) },
    { name: 'Backpressure', kind: 'number', cell: (task) => formatShare(readingOf(task).backpressured) },
    {
      name: 'State size',
      kind: 'number',
      cell: ({ operators }) => {
        const state = operators.find((operator) => operator.state)?.state
        return state ? formatBytes(state.storedBytes) : NONE
      },
    },
    { name: 'Watermark', kind: 'number', cell: (task) => formatEventTime(readingOf(task).watermarkMs) },
  ]
  return (
    <Card title="Subtasks">
      <Table columns={columns} rows={job.tasks} keyOf={({ vertexId, subtask }) => `${vertexId}.${subtask}`} />
    </Card>
  )
}
