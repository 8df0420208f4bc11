import type { VNode } from 'preact'
import type { CheckpointsView, CheckpointView } from '../../../core/protocol/views.js'
import { Bar } from '../../components/bar.js'
import { Card } from '../../components/card.js'
import { Copyable } from '../../components/copyable.js'
import { Empty } from '../../components/states.js'
import { type Column, Table } from '../../components/table.js'
import { Elapsed } from '../../components/time.js'
import { formatBytes, formatClock, formatCount, formatDuration } from '../../model/format.js'

const durationOf = ({ triggeredAtMs, completedAtMs }: CheckpointView): number => completedAtMs - triggeredAtMs

const columnsOf = (longestMs: number): Column<CheckpointView>[] => [
  { name: 'Id', cell: ({ id }) => id },
  { name: 'Kind', cell: ({ kind }) => kind },
  { name: 'Completed', cell: ({ completedAtMs }) => formatClock(completedAtMs) },
  {
    name: 'Duration',
    kind: 'main',
    cell: (checkpoint) => (
      <div class="use">
        <Bar share={durationOf(checkpoint) / longestMs} />
        <span>{formatDuration(durationOf(checkpoint))}</span>
      </div>
    ),
  },
  { name: 'State size', kind: 'number', cell: ({ stateBytes }) => formatBytes(stateBytes) },
  { name: 'Written', kind: 'number', cell: ({ writtenBytes }) => formatBytes(writtenBytes) },
]

export function Checkpoints({ checkpoints }: { checkpoints: CheckpointsView }): VNode {
  const { completed, failed, inProgress, history, retainedLocation, restoredFrom } = checkpoints
  const tally = (
    <span>
      {inProgress && (
        <>
          Number {inProgress.id} has taken <Elapsed fromMs={inProgress.triggeredAtMs} /> so far.{' '}
        </>
      )}
      {formatCount(completed)} completed, {formatCount(failed)} failed.
    </span>
  )
  return (
    <Card title="Checkpoints" aside={tally}>
      {history.length > 0 ? (
        <Table
          columns={columnsOf(Math.max(...history.map(durationOf)))}
          rows={history.toReversed()}
          keyOf={({ id }) => id}
        />
      ) : (
        <Empty title="No checkpoint has completed">
          A running job takes one every <code>execution.checkpointing.interval</code>.
        </Empty>
      )}
      {restoredFrom && (
        <footer>
          It was started from <Copyable text={restoredFrom} what="location" />
        </footer>
      )}
      {retainedLocation && (
        <footer>
          To go on from its last checkpoint, give <code>millrace run -s</code> this:
          <Copyable text={retainedLocation} what="checkpoint's location" />
        </footer>
      )}
    </Card>
  )
}
