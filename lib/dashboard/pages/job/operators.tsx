import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { PassedOver } from '../../../core/protocol/passed-over.js'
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

const PASSED_OVER_COLUMNS: Column<PassedOver & Pick<OperatorTotals, 'nodeId' | 'name'>>[] = [
  { name: 'Source', cell: ({ name }) => name },
  { name: 'How many', kind: 'number', cell: ({ count, unit }) => counted(count, unit) },
  { name: 'Why', kind: 'main', cell: ({ reason }) => reason },
  { name: 'Such as', kind: 'main', cell: ({ examples }) => examples.join(', ') || NONE },
]

export function Operators({ operators }: { operators: OperatorTotals[] }): VNode {
  const passedOver = operators.flatMap(({ nodeId, name, passedOver = [] }) =>
    passedOver.map((each) => ({ ...each, nodeId, name })),
  )
  return (
    <>
      <Card title="Operators" aside="Totals over the job's whole life.">
        <Table columns={COLUMNS} rows={operators} keyOf={({ nodeId }) => nodeId} />
      </Card>
      {passedOver.length > 0 && (
        <Card title="Passed over" aside="Input that gave no records.">
          <Table
            columns={PASSED_OVER_COLUMNS}
            rows={passedOver}
            keyOf={({ nodeId, unit, reason }) => `${nodeId} ${unit} ${reason}`}
          />
        </Card>
      )}
    </>
  )
}
