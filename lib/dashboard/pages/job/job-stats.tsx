import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { JobView, OperatorTotals } from '../../../core/protocol/views.js'
import { Stats } from '../../components/stats.js'
import { Ago, Elapsed } from '../../components/time.js'
import { formatCompact, formatCount, formatRate } from '../../model/format.js'
import type { Meter } from '../../model/rates.js'

export function JobStats({ job, meter }: { job: JobView; meter: Meter }): VNode {
  const { submittedAtMs, finishedAtMs, parallelism, slots, taskManagers, checkpoints, restarts, handovers } = job
  const sum = (kind: OperatorTotals['kind'], count: 'recordsIn' | 'recordsOut'): string =>
    formatCompact(job.operators.reduce((total, operator) => total + (operator.kind === kind ? operator[count] : 0), 0))
  const point = job.tasks.length > 0 ? meter.points.at(-1) : undefined
  const pace = (perSecond: number | undefined, otherwise: string): string =>
    perSecond === undefined ? otherwise : `${formatRate(perSecond)} now`
  const last = checkpoints.history.at(-1)
  const since = (word: string, timeMs: number): VNode => (
    <>
      {word} <Ago timeMs={timeMs} />
    </>
  )
  return (
    <Stats
      stats={[
        {
          name: 'Duration',
          value: <Elapsed fromMs={submittedAtMs} toMs={finishedAtMs} />,
          note: since('submitted', submittedAtMs),
        },
        {
          name: 'Parallelism',
          value: formatCount(parallelism),
          note: `${counted(slots, 'slot')}, ${counted(taskManagers, 'TaskManager')}`,
        },
        { name: 'Records read', value: sum('source', 'recordsOut'), note: pace(point?.inPerSecond, 'by its sources') },
        { name: 'Records written', value: sum('sink', 'recordsIn'), note: pace(point?.outPerSecond, 'to its sinks') },
        {
          name: 'Checkpoints',
          value: formatCount(checkpoints.completed),
          note: last ? since('the latest', last.completedAtMs) : 'none completed',
        },
        { name: 'Restarts', value: formatCount(restarts), note: `and ${counted(handovers, 'handover')}` },
      ]}
    />
  )
}
