import type { VNode } from 'preact'
import { finePercent } from '../../../core/figures.js'
import type { OperatorState, OperatorTotals } from '../../../core/protocol/views.js'
import { Card } from '../../components/card.js'
import { type Column, Table } from '../../components/table.js'
import { formatBytes, formatRate, formatShare, NONE } from '../../model/format.js'

type Row = OperatorState & Pick<OperatorTotals, 'nodeId' | 'name'>

const COLUMNS: Column<Row>[] = [
  { name: 'Operator', kind: 'main', cell: ({ name }) => name },
  { name: 'Size', kind: 'number', cell: ({ storedBytes }) => formatBytes(storedBytes) },
  { name: 'Largest subtask', kind: 'number', cell: ({ largestSubtaskBytes }) => formatBytes(largestSubtaskBytes) },
  { name: 'Cached', kind: 'number', cell: ({ cachedBytes }) => formatBytes(cachedBytes) },
  { name: 'Hit rate', kind: 'number', cell: ({ hitRate }) => (hitRate === undefined ? NONE : finePercent(hitRate)) },
  { name: 'Bucket reads', kind: 'number', cell: ({ bucketReadsPerSecond }) => formatRate(bucketReadsPerSecond) },
  { name: 'Waiting', kind: 'number', cell: ({ waitedShare }) => formatShare(waitedShare) },
  { name: 'Stalled', kind: 'number', cell: ({ stalledShare }) => formatShare(stalledShare) },
  { name: 'Garbage', kind: 'number', cell: ({ garbageBytes }) => formatBytes(garbageBytes) },
  { name: 'To compact', kind: 'number', cell: ({ debtBytes }) => formatBytes(debtBytes) },
]

export function KeyedState({ operators }: { operators: OperatorTotals[] }): VNode | null {
  const rows = operators.flatMap(({ nodeId, name, state }) => (state ? { nodeId, name, ...state } : []))
  if (rows.length === 0) return null
  return (
    <Card title="Keyed state" aside="Rates and shares are of the last 15 s.">
      <Table columns={COLUMNS} rows={rows} keyOf={({ nodeId }) => nodeId} />
    </Card>
  )
}
