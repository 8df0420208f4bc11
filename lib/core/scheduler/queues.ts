import { InputError } from '../protocol/failure.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import type { QueueConfiguration } from '../settings/queue-settings.js'
import { suggestion } from '../settings/suggestion.js'
import type { Resources } from './resources.js'

export const DEFAULT_QUEUE = 'default'

/** A queue with its percentages turned into resources, and with what it inherits. */
export interface Queue {
  name: string
  path: string
  capacity: number
  maximumCapacity: number
  guaranteed: Resources
  maximum: Resources
  masterShare: number
  maximumApplications: number
  defaultPriority: number
  parent?: Queue
  children: Queue[]
}

/** The small addend keeps a product such as 0.29 × 100 from being rounded down to 28. */
const percentOf = ({ memoryMb, vcores }: Resources, percent: number): Resources => ({
  memoryMb: Math.floor((memoryMb * percent) / 100 + 1e-6),
  vcores: Math.floor((vcores * percent) / 100 + 1e-6),
})

function grow(configuration: QueueConfiguration, cluster: ClusterSettings, parent?: Queue): Queue {
  const { name, path, capacity, maximumCapacity, masterShare, maximumApplications, defaultPriority } = configuration
  const queue: Queue = {
    name,
    path,
    capacity,
    maximumCapacity,
    guaranteed: percentOf(parent?.guaranteed ?? cluster, capacity),
    maximum: percentOf(parent?.maximum ?? cluster, maximumCapacity),
    masterShare: masterShare ?? parent?.masterShare ?? cluster.masterShare,
    maximumApplications: Math.min(maximumApplications ?? cluster.maximumApplications, cluster.maximumApplications),
    defaultPriority: defaultPriority ?? parent?.defaultPriority ?? 0,
    parent,
    children: [],
  }
  queue.children = configuration.children.map((child) => grow(child, cluster, queue))
  return queue
}

export const rootQueue = (cluster: ClusterSettings): Queue => grow(cluster.queues, cluster)

/** The queue itself and all under it. */
export const familyOf = (queue: Queue): Queue[] => [queue, ...queue.children.flatMap(familyOf)]

/** The queue itself and all above it, the root last. */
export const lineageOf = (queue: Queue): Queue[] => (queue.parent ? [queue, ...lineageOf(queue.parent)] : [queue])

export const leavesOf = (queue: Queue): Queue[] => familyOf(queue).filter(({ children }) => children.length === 0)

export const findQueue = (root: Queue, nameOrPath: string): Queue | undefined =>
  familyOf(root).find(({ name, path }) => name === nameOrPath || path === nameOrPath)

export function describeUnknown(root: Queue, name: string): string {
  const names = leavesOf(root).map((leaf) => leaf.name)
  const problem = findQueue(root, name)
    ? `Queue "${name}" is not a leaf queue.`
    : `Unknown queue "${name}".${suggestion(name, names)}`
  return `${problem} The queues that take applications are: ${names.join(', ')}.`
}

export function findLeaf(root: Queue, nameOrPath: string): Queue | undefined {
  const queue = findQueue(root, nameOrPath)
  return queue?.children.length === 0 ? queue : undefined
}

export function leafQueue(cluster: ClusterSettings, nameOrPath: string): Queue {
  const root = rootQueue(cluster)
  const queue = findLeaf(root, nameOrPath)
  if (!queue) throw new InputError(describeUnknown(root, nameOrPath))
  return queue
}
