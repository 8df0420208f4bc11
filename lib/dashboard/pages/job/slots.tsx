import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { PlacedSlot } from '../../../core/graph/placement.js'
import type { Plan } from '../../../core/graph/plan.js'
import { isJobOver } from '../../../core/lifecycle/states.js'
import type { ApplicationView, ContainerView, JobView } from '../../../core/protocol/views.js'
import { useResource } from '../../api/use-resource.js'
import { Card } from '../../components/card.js'
import { Empty } from '../../components/states.js'
import { formatMemory } from '../../model/format.js'
import { type Meter, pressureOf, read } from '../../model/rates.js'
import { applicationPath } from '../../model/routes.js'
import { type Host, hostsOf } from '../../model/slots.js'

const SLOTS_DRAWN = 512

interface Live {
  plan: Plan
  meter: Meter
}

function Slot({ slot, plan, meter }: Live & { slot: PlacedSlot }): VNode {
  return (
    <li class="slot">
      <h4>
        Slot {slot.slot + 1}
        {slot.slotSharingGroup !== 'default' && ` · ${slot.slotSharingGroup}`}
      </h4>
      {slot.subtasks.map(({ vertexId, subtask }) => {
        const { name, parallelism, nodeIds = [] } = plan.jobGraph.vertices[vertexId] ?? {}
        const pressure = pressureOf(read(meter, { vertexId, subtask, nodeIds }))
        return (
          <div key={vertexId} class={`subtask hue-${vertexId % 6}`}>
            <span>{name}</span>
            <span class="index">
              {subtask + 1}/{parallelism}
            </span>
            {pressure !== 'ok' && <span class={`flag ${pressure === 'high' ? 'bad' : 'warn'}`}>backpressured</span>}
          </div>
        )
      })}
    </li>
  )
}

function TaskManager({ host, container, ...live }: Live & { host: Host; container?: ContainerView }): VNode {
  const free = container?.freeSlots ?? 0
  const others = container?.state === 'RUNNING' ? container.slots - free - host.slots.length : 0
  return (
    <section class="task-manager" aria-label={host.name}>
      <header>
        <h3 title={host.containerId}>{host.name}</h3>
        {container && (
          <span>
            {formatMemory(container.memoryMb)}, {counted(container.slots, 'slot')}
          </span>
        )}
      </header>
      <ul>
        {host.slots.map((slot) => (
          <Slot key={slot.slot} slot={slot} {...live} />
        ))}
        {others > 0 && <li class="slot vacant">{counted(others, 'slot')} of other jobs</li>}
        {free > 0 && <li class="slot vacant">{counted(free, 'free slot')}</li>}
      </ul>
    </section>
  )
}

export function Slots({ job, ...live }: Live & { job: JobView }): VNode {
  const options = { live: !isJobOver(job.state), version: job.epoch, intervalMs: 6000 }
  const containers = useResource<ApplicationView>(applicationPath(job.applicationId), options).data?.containers
  const hosts = live.plan.slots > SLOTS_DRAWN ? [] : hostsOf(live.plan, job.tasks)
  const remark =
    job.tasks.length > 0 ? 'A slot is a thread, which its subtasks share.' : 'No task runs now, so this is the plan.'
  return (
    <Card title="Slots" aside={remark}>
      {hosts.length === 0 && <Empty title={`${counted(live.plan.slots, 'slot')} are too many to draw`} />}
      <div class="task-managers">
        {hosts.map((host) => (
          <TaskManager
            key={host.name}
            host={host}
            container={containers?.find(({ id }) => id === host.containerId)}
            {...live}
          />
        ))}
      </div>
    </Card>
  )
}
