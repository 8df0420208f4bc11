import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'
import type { Plan } from '../../../core/graph/plan.js'
import type { JobView } from '../../../core/protocol/views.js'
import type { Resource } from '../../api/use-resource.js'
import { Card } from '../../components/card.js'
import { Empty, Loaded } from '../../components/states.js'
import { choiceOf, Tabs } from '../../components/tabs.js'
import { drawingOf, LEVELS, MOST_EDGES, MOST_NODES } from '../../model/drawings.js'
import type { Meter } from '../../model/rates.js'
import { hostsOf } from '../../model/slots.js'
import { GraphCanvas } from './graph-canvas.js'
import { GraphNode } from './graph-node.js'

interface GraphCardProps {
  job: JobView
  plan: Resource<Plan>
  meter: Meter
  level: string | undefined
}

export function GraphCard({ job, plan, meter, level: asked }: GraphCardProps): VNode {
  const level = choiceOf(LEVELS, asked, 'job')
  // Figures change with every read, but the drawing only when the tasks move.
  const whereabouts = level === 'physical' ? job.tasks.map(({ containerId }) => containerId).join() : ''
  const drawing = useMemo(
    () => plan.data && drawingOf(level, plan.data, hostsOf(plan.data, job.tasks)),
    [level, plan.data, whereabouts],
  )
  const levels = <Tabs label="Graph level" parameter="level" choices={LEVELS} chosen={level} look="segments" />
  return (
    <Card title="Dataflow" aside={levels}>
      <Loaded resource={plan} what="the graph">
        {() =>
          drawing ? (
            <GraphCanvas key={level} drawing={drawing} caption={LEVELS[level].meaning}>
              {(node) => <GraphNode node={node} isCompact={drawing.isCompact} job={job} meter={meter} />}
            </GraphCanvas>
          ) : (
            <Empty title="This level is too large to draw">
              It has over {MOST_NODES} nodes or {MOST_EDGES} edges. The Slots tab lists every subtask, and{' '}
              <code>millrace plan</code> prints the whole plan.
            </Empty>
          )
        }
      </Loaded>
    </Card>
  )
}
