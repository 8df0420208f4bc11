import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { JobView, OperationView } from '../../../core/protocol/views.js'
import { Badge } from '../../components/badge.js'
import { Card } from '../../components/card.js'
import { Copyable } from '../../components/copyable.js'
import { type Column, Table } from '../../components/table.js'
import { Ago, Elapsed } from '../../components/time.js'

const OUTCOMES = {
  IN_PROGRESS: { tone: 'warn', words: 'is in progress.' },
  COMPLETED: { tone: 'done', words: 'is complete.' },
  FAILED: { tone: 'bad', words: 'failed.' },
}

function nameOf({ kind, drain, parallelism }: OperationView): string {
  if (kind === 'rescale') return `rescale to parallelism ${parallelism}`
  return drain ? 'stop with drain' : kind
}

const resultOf = ({ location, failure }: OperationView): VNode | string | undefined =>
  failure ?? (location && <Copyable text={location} what="savepoint's location" />)

const COLUMNS: Column<OperationView>[] = [
  { name: 'Operation', cell: nameOf },
  { name: 'State', cell: ({ state }) => <Badge state={state} /> },
  { name: 'Result', kind: 'main', cell: resultOf },
  { name: 'Requested', kind: 'number', cell: ({ requestedAtMs }) => <Ago timeMs={requestedAtMs} /> },
  {
    name: 'Duration',
    kind: 'number',
    cell: (each) => <Elapsed fromMs={each.requestedAtMs} toMs={each.finishedAtMs} />,
  },
]

export function Operations({ operations }: { operations: OperationView[] }): VNode | null {
  if (operations.length === 0) return null
  return (
    <Card title="Savepoints, stops and rescales">
      <Table columns={COLUMNS} rows={operations.toReversed()} keyOf={({ id }) => id} />
    </Card>
  )
}

/** Tells of an operation that was unfinished or yet to come when the page opened, and of the stop that ended the job. */
export function LatestOperation({ job: { operations } }: { job: JobView }): VNode | null {
  const latest = operations.at(-1)
  const [pastId] = useState(latest?.state === 'IN_PROGRESS' || latest?.kind === 'stop' ? undefined : latest?.id)
  if (!latest || latest.id === pastId) return null
  const { tone, words } = OUTCOMES[latest.state]
  return (
    <div class={`notice ${tone}`} role="status">
      <p>
        The {nameOf(latest)} {words} {resultOf(latest)}
      </p>
    </div>
  )
}
