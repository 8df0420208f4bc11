import type { VNode } from 'preact'
import { counted } from '../../../core/figures.js'
import type { AttemptView, ContainerView } from '../../../core/protocol/views.js'
import { Badge } from '../../components/badge.js'
import { Card } from '../../components/card.js'
import { Empty } from '../../components/states.js'
import { type Column, Table } from '../../components/table.js'
import { Ago, Elapsed } from '../../components/time.js'
import { formatClock, formatMemory, NONE } from '../../model/format.js'

const ROLES = { taskmanager: 'TaskManager', driver: 'Driver', command: 'Command', executor: 'Executor' }
const EXITS: Record<number, string> = {
  [-100]: 'lost',
  [-102]: 'deadline',
  [-104]: 'memory',
  [-105]: 'stopped',
  [-1000]: 'never started',
}

function exitOf({ exitStatus }: ContainerView): string {
  if (exitStatus === undefined) return NONE
  return exitStatus in EXITS ? `${exitStatus} (${EXITS[exitStatus]})` : String(exitStatus)
}

const identify = ({ id, diagnostics }: ContainerView | AttemptView): VNode => (
  <>
    <code>{id}</code>
    {diagnostics && <p class="remark whole">{diagnostics}</p>}
  </>
)

const CONTAINER_COLUMNS: Column<ContainerView>[] = [
  { name: 'Container', kind: 'main', cell: identify },
  { name: 'State', cell: ({ state }) => <Badge state={state} /> },
  { name: 'Role', cell: ({ role }) => ROLES[role] },
  { name: 'Size', cell: ({ memoryMb, vcores }) => `${formatMemory(memoryMb)}, ${counted(vcores, 'vcore')}` },
  {
    name: 'Slots in use',
    kind: 'number',
    cell: ({ state, slots, freeSlots }) =>
      state === 'RUNNING' && slots > 0 ? `${slots - freeSlots} of ${slots}` : NONE,
  },
  { name: 'Process', kind: 'number', cell: ({ processId }) => processId ?? NONE },
  { name: 'Duration', kind: 'number', cell: (each) => <Elapsed fromMs={each.launchedAtMs} toMs={each.finishedAtMs} /> },
  {
    name: 'Deadline',
    kind: 'number',
    cell: ({ deadlineMs, state }) => (deadlineMs && state !== 'COMPLETE' ? formatClock(deadlineMs) : NONE),
  },
  { name: 'Exit', kind: 'number', cell: exitOf },
]

const ATTEMPT_COLUMNS: Column<AttemptView>[] = [
  { name: 'Attempt', kind: 'main', cell: identify },
  { name: 'State', cell: ({ state }) => <Badge state={state} /> },
  { name: 'Started', kind: 'number', cell: ({ startedAtMs }) => <Ago timeMs={startedAtMs} /> },
  { name: 'Duration', kind: 'number', cell: (each) => <Elapsed fromMs={each.startedAtMs} toMs={each.finishedAtMs} /> },
]

export function Containers({ containers }: { containers: ContainerView[] }): VNode {
  return (
    <Card title="Containers" aside="Those that are live, and the latest that have ended.">
      {containers.length > 0 ? (
        <Table columns={CONTAINER_COLUMNS} rows={containers.toReversed()} keyOf={({ id }) => id} />
      ) : (
        <Empty title="No container has been launched">They are launched once a queue has granted their memory.</Empty>
      )}
    </Card>
  )
}

export function Attempts({ attempts }: { attempts: AttemptView[] }): VNode {
  return (
    <Card title="Attempts">
      {attempts.length > 0 ? (
        <Table columns={ATTEMPT_COLUMNS} rows={attempts.toReversed()} keyOf={({ id }) => id} />
      ) : (
        <Empty title="No attempt has started" />
      )}
    </Card>
  )
}
