import type { VNode } from 'preact'
import type { OperatorTotals } from '../../../core/protocol/views.js'
import { Card } from '../../components/card.js'
import { type Column, Table } from '../../components/table.js'
import { formatCount, NONE } from '../../model/format.js'

const flagged = (count: number): VNode => <span class={count > 0 ? 'flag warn' : undefined}>{formatCount(count)}</span>

const COLUMNS: Column<OperatorTotals>[] = [
  { name: 'Operator', kind: 'main', cell: ({ name }) => name },
  { name: 'Kind', cell: ({ kind }) => kind },
  {
    name: 'Records in',
    kind: 'number',
    cell: ({ kind, recordsIn }) => (kind === 'source' ? NONE : formatCount(recordsIn)),
  },
  {
    name: 'Records out',
    kind: 'number',
    cell: ({ kind, recordsOut }) => (kind === 'sink' ? NONE : formatCount(recordsOut)),
  },
  { name: 'Dropped as late', kind: 'number', cell: ({ lateRecords }) => flagged(lateRecords) },
  { name: 'Too far ahead', kind: 'number', cell: ({ futureRecords }) => flagged(futureRecords) },
]

export function Operators({ operators }: { operators: OperatorTotals[] }): VNode {
  return (
    <Card title="Operators" aside="Totals over the job's whole life.">
      <Table columns={COLUMNS} rows={operators} keyOf={({ nodeId }) => nodeId} />
    </Card>
  )
}
