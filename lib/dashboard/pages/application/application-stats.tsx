import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { ApplicationView } from '../../../core/protocol/views.js'
import { Stats } from '../../components/stats.js'
import { Ago, Elapsed } from '../../components/time.js'
import { costOf } from '../../model/cost.js'
import { formatCount, formatDollars, formatMemory } from '../../model/format.js'

export function ApplicationStats({ application }: { application: ApplicationView }): VNode {
  const { submittedAtMs, finishedAtMs, runningContainers, allocatedMemoryMb, allocatedVcores, attempts } = application
  const { dollars, basis } = costOf(application)
  const submitted = (
    <>
      submitted <Ago timeMs={submittedAtMs} />
    </>
  )
  return (
    <Stats
      stats={[
        { name: 'Duration', value: <Elapsed fromMs={submittedAtMs} toMs={finishedAtMs} />, note: submitted },
        {
          name: 'Containers',
          value: formatCount(runningContainers),
          note: `in attempt ${attempts.at(-1)?.number ?? 1}`,
        },
        { name: 'Granted', value: formatMemory(allocatedMemoryMb), note: `and ${counted(allocatedVcores, 'vcore')}` },
        {
          name: finishedAtMs === undefined ? 'Estimated cost so far' : 'Estimated cost',
          value: formatDollars(dollars),
          note: basis,
        },
      ]}
    />
  )
}
