import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { QueueView } from '../../../core/protocol/views.js'
import { Bar } from '../../components/bar.js'
import { Card } from '../../components/card.js'
import { hrefWith } from '../../components/navigation.js'
import { Stats } from '../../components/stats.js'
import { type Column, Table } from '../../components/table.js'
import { formatCount, formatMemory, NONE } from '../../model/format.js'
import { type QueueRow, queueRows } from '../../model/queues.js'

function MemoryUse({ queue: { used, guaranteed, maximum } }: { queue: QueueView }): VNode {
  return (
    <div class="use">
      <Bar
        share={used.memoryMb / maximum.memoryMb}
        mark={guaranteed.memoryMb / maximum.memoryMb}
        tone={used.memoryMb > guaranteed.memoryMb ? 'warn' : ''}
      />
      <span>
        {formatMemory(used.memoryMb)} of {formatMemory(maximum.memoryMb)}
      </span>
    </div>
  )
}

const COLUMNS: Column<QueueRow>[] = [
  {
    name: 'Queue',
    cell: ({ name, path, depth }) => (
      <a
        class="name"
        title={path}
        href={hrefWith({ queue: name, after: undefined })}
        style={{ marginLeft: `${depth}rem` }}
      >
        {name}
      </a>
    ),
  },
  { name: 'Memory', kind: 'main', cell: (queue) => <MemoryUse queue={queue} /> },
  { name: 'Guaranteed', kind: 'number', cell: ({ guaranteed }) => formatMemory(guaranteed.memoryMb) },
  { name: 'Vcores', kind: 'number', cell: ({ used, maximum }) => `${used.vcores} of ${formatCount(maximum.vcores)}` },
  { name: 'Active', kind: 'number', cell: (queue) => formatCount(queue.activeApplications) },
  { name: 'Waiting', kind: 'number', cell: (queue) => formatCount(queue.pendingApplications) },
  {
    name: 'Asked for',
    kind: 'number',
    cell: ({ pending }) => (pending.memoryMb ? formatMemory(pending.memoryMb) : NONE),
  },
]

export function Queues({ root }: { root: QueueView }): VNode {
  const { used, maximum, pending, activeApplications, pendingApplications } = root
  const lacking = `for ${formatMemory(pending.memoryMb)} and ${counted(pending.vcores, 'vcore')}`
  return (
    <>
      <Stats
        stats={[
          { name: 'Active applications', value: formatCount(activeApplications), note: 'hold containers' },
          {
            name: 'Waiting',
            value: formatCount(pendingApplications),
            note: pending.memoryMb ? lacking : 'nothing is in line',
          },
          { name: 'Memory in use', value: formatMemory(used.memoryMb), note: `of ${formatMemory(maximum.memoryMb)}` },
          { name: 'Vcores in use', value: formatCount(used.vcores), note: `of ${formatCount(maximum.vcores)}` },
        ]}
      />
      <Card title="Queues" aside="Past its mark, a queue borrows from the others.">
        <Table columns={COLUMNS} rows={queueRows(root)} keyOf={({ path }) => path} />
      </Card>
    </>
  )
}
