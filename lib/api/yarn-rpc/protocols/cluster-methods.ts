import type { QueueView } from '../../../core/protocol/views.js'
import { message, type Written } from '../wire/schema.js'
import { method, type Protocol } from '../wire/service.js'
import type { Backend } from './backend.js'
import { Empty, NodeId, Size } from './records.js'

/** RUNNING, for a node and for a queue. */
const RUNNING = 2
const SUBMIT_AND_ADMINISTER = [1, 2]

const NodeReport = message({
  id: [1, NodeId],
  httpAddress: [2, 'string'],
  rack: [3, 'string'],
  used: [4, Size],
  capacity: [5, Size],
  containers: [6, 'int32'],
  state: [7, 'int32'],
  health: [8, 'string'],
  checkedAtMs: [9, 'int64'],
})

const QueueReport = message({
  name: [1, 'string'],
  capacity: [2, 'float'],
  maximumCapacity: [3, 'float'],
  usedCapacity: [4, 'float'],
  state: [5, 'int32'],
  /** Each is an encoded `QueueReport`. */
  children: [6, ['bytes']],
  hasNoPreemption: [11, 'bool'],
  path: [15, 'string'],
})

const QueueRights = message({ name: [1, 'string'], rights: [2, ['int32']] })
const ResourceType = message({ name: [1, 'string'], unit: [2, 'string'], kind: [3, 'int32'] })

const andBelow = (queue: QueueView): QueueView[] => [queue, ...queue.children.flatMap(andBelow)]

function queueReport(queue: QueueView, depth: number): Written<typeof QueueReport> {
  const { name, path, capacity, maximumCapacity, used, guaranteed, children } = queue
  return {
    name,
    path,
    capacity: capacity / 100,
    maximumCapacity: maximumCapacity / 100,
    usedCapacity: guaranteed.memoryMb > 0 ? used.memoryMb / guaranteed.memoryMb : 0,
    state: RUNNING,
    hasNoPreemption: true,
    children: depth > 0 ? children.map((child) => QueueReport.encode(queueReport(child, depth - 1))) : [],
  }
}

/** The half of the client protocol that describes the cluster. */
export function clusterMethods({ control, node, httpAddress }: Backend): Protocol {
  return {
    getClusterMetrics: method(
      Empty,
      message({ metrics: [1, message({ nodes: [1, 'int32'], activeNodes: [3, 'int32'] })] }),
      async () => ({ metrics: { nodes: 1, activeNodes: 1 } }),
    ),

    getClusterNodes: method(
      message({ states: [1, ['int32']] }),
      message({ nodes: [1, [NodeReport]] }),
      async ({ states }) => {
        if (states.length > 0 && !states.includes(RUNNING)) return {}
        const [{ root }, { runningContainers: containers }] = await Promise.all([
          control.queues.view(),
          control.applications.counts(),
        ])
        const load = { used: root.used, capacity: root.maximum, containers }
        const health = { state: RUNNING, health: '', checkedAtMs: Date.now() }
        return { nodes: [{ id: node, httpAddress, rack: '/default-rack', ...load, ...health }] }
      },
    ),

    // As in YARN, an unknown queue gets an empty answer.
    getQueueInfo: method(
      message({ name: [1, 'string'], withChildren: [3, 'bool'], isRecursive: [4, 'bool'] }),
      message({ queue: [1, QueueReport] }),
      async ({ name, withChildren, isRecursive }) => {
        const queue = andBelow((await control.queues.view()).root).find(
          (each) => each.name === name || each.path === name,
        )
        const depth = isRecursive ? Number.POSITIVE_INFINITY : 1
        return { queue: queue && queueReport(queue, withChildren ? depth : 0) }
      },
    ),

    getQueueUserAcls: method(Empty, message({ queues: [1, [QueueRights]] }), async () => ({
      queues: andBelow((await control.queues.view()).root).map(({ name }) => ({ name, rights: SUBMIT_AND_ADMINISTER })),
    })),

    getResourceTypeInfo: method(Empty, message({ types: [1, [ResourceType]] }), async () => ({
      types: [
        { name: 'memory-mb', unit: 'Mi', kind: 0 },
        { name: 'vcores', unit: '', kind: 0 },
      ],
    })),
  }
}
