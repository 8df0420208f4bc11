import manifest from '../../../package.json' with { type: 'json' }
import type { ClusterCounts, ClusterView, QueueView, Resources } from '../../core/protocol/views.js'

/** The release whose answers these follow. Some clients choose their behaviour by it. */
const HADOOP_VERSION = '3.4.1'
const BUILD = `Millrace ${manifest.version}`

/** There are no nodes, so the whole capacity is shown as one, at the API's own address. */
export function nodeOf(origin: string): string {
  const { hostname, port, protocol } = new URL(origin)
  return `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`
}

export const resourceInfo = ({ memoryMb, vcores }: Resources): object => ({ memory: memoryMb, vCores: vcores })

const percent = (part: number, whole: number): number => (whole > 0 ? (100 * part) / whole : 0)

export function countOf({ applications }: ClusterCounts, states?: string[], type: string = '*'): number {
  return applications
    .filter((each) => (states?.includes(each.state) ?? true) && (type === '*' || each.type.toLowerCase() === type))
    .reduce((sum, { count }) => sum + count, 0)
}

export function clusterInfo({ startedAtMs }: ClusterView): object {
  return {
    id: startedAtMs,
    startedOn: startedAtMs,
    state: 'STARTED',
    haState: 'ACTIVE',
    resourceManagerVersion: HADOOP_VERSION,
    resourceManagerBuildVersion: BUILD,
    hadoopVersion: HADOOP_VERSION,
    hadoopBuildVersion: BUILD,
  }
}

export function metricsInfo({ root: { used, maximum, pending } }: ClusterView, counts: ClusterCounts): object {
  return {
    appsSubmitted: countOf(counts),
    appsCompleted: countOf(counts, ['FINISHED']),
    appsPending: countOf(counts, ['SUBMITTED', 'ACCEPTED']),
    appsRunning: countOf(counts, ['RUNNING']),
    appsFailed: countOf(counts, ['FAILED']),
    appsKilled: countOf(counts, ['KILLED']),
    reservedMB: 0,
    availableMB: Math.max(maximum.memoryMb - used.memoryMb, 0),
    allocatedMB: used.memoryMb,
    pendingMB: pending.memoryMb,
    totalMB: maximum.memoryMb,
    reservedVirtualCores: 0,
    availableVirtualCores: Math.max(maximum.vcores - used.vcores, 0),
    allocatedVirtualCores: used.vcores,
    pendingVirtualCores: pending.vcores,
    totalVirtualCores: maximum.vcores,
    containersAllocated: counts.runningContainers,
    containersReserved: 0,
    totalNodes: 1,
    activeNodes: 1,
    lostNodes: 0,
    unhealthyNodes: 0,
    decommissioningNodes: 0,
    decommissionedNodes: 0,
    rebootedNodes: 0,
    shutdownNodes: 0,
  }
}

export function nodeInfo({ root: { used, maximum } }: ClusterView, counts: ClusterCounts, origin: string): object {
  return {
    rack: '/default-rack',
    state: 'RUNNING',
    id: nodeOf(origin),
    nodeHostName: new URL(origin).hostname,
    nodeHTTPAddress: nodeOf(origin),
    lastHealthUpdate: Date.now(),
    version: HADOOP_VERSION,
    healthReport: '',
    numContainers: counts.runningContainers,
    usedMemoryMB: used.memoryMb,
    availMemoryMB: Math.max(maximum.memoryMb - used.memoryMb, 0),
    usedVirtualCores: used.vcores,
    availableVirtualCores: Math.max(maximum.vcores - used.vcores, 0),
    usedResource: resourceInfo(used),
    totalResource: resourceInfo(maximum),
  }
}

function shareInfo(queue: QueueView, total: Resources): object {
  return {
    queueName: queue.name,
    queuePath: queue.path,
    capacity: queue.capacity,
    usedCapacity: percent(queue.used.memoryMb, queue.guaranteed.memoryMb),
    maxCapacity: queue.maximumCapacity,
    ...(queue.children.length > 0 && { queues: { queue: queue.children.map((child) => queueInfo(child, total)) } }),
  }
}

function queueInfo(queue: QueueView, total: Resources): object {
  const { guaranteed, maximum, used, masterLimitMb = 0 } = queue
  const leaf = {
    type: 'capacitySchedulerLeafQueueInfo',
    numActiveApplications: queue.activeApplications,
    numPendingApplications: queue.pendingApplications,
    maxApplications: queue.maximumApplications,
    AMResourceLimit: resourceInfo({ memoryMb: masterLimitMb, vcores: maximum.vcores }),
    usedAMResource: resourceInfo(queue.masters),
    preemptionDisabled: true,
  }
  return {
    ...(queue.children.length === 0 && leaf),
    ...shareInfo(queue, total),
    absoluteCapacity: percent(guaranteed.memoryMb, total.memoryMb),
    absoluteMaxCapacity: percent(maximum.memoryMb, total.memoryMb),
    absoluteUsedCapacity: percent(used.memoryMb, total.memoryMb),
    numApplications: queue.activeApplications + queue.pendingApplications,
    state: 'RUNNING',
    resourcesUsed: resourceInfo(used),
  }
}

export function schedulerInfo({ root }: ClusterView): object {
  return { type: 'capacityScheduler', ...shareInfo(root, root.maximum) }
}
