import { InputError } from '../protocol/failure.js'
import { type ClusterSettings, clusterSettings } from '../settings/cluster-settings.js'
import { counted, megabytes, type Resources, times } from './resources.js'

export const DEFAULT_QUEUE = 'default'

/** Keeps an application's item, and each directive, well inside their size limits. */
export const MAX_TASK_MANAGERS = 256

export interface Demand {
  name: string
  slots: number
  taskManagers: number
  slotsPerTaskManager: number
}

/** What each of a job's containers is charged. Refuses a job that could not run even in an empty queue. */
export function sizeContainers(demand: Demand, memoryMb: number, cluster: ClusterSettings): Resources {
  const { name, slots, taskManagers, slotsPerTaskManager: vcores } = demand
  const refuse = (problem: string): never => {
    throw new InputError(`Job "${name}" ${problem}`)
  }
  if (memoryMb > cluster.maximumAllocationMb) {
    refuse(
      `asks for TaskManagers of ${megabytes(memoryMb)}, but a container can have at most ` +
        `${megabytes(cluster.maximumAllocationMb)}. Lower taskmanager.memory.process.size.`,
    )
  }
  if (vcores > cluster.maximumAllocationVcores) {
    refuse(
      `asks for ${vcores} slots in each TaskManager, but a container can have at most ` +
        `${counted(cluster.maximumAllocationVcores, 'vcore')}. Lower --slots.`,
    )
  }
  const step = cluster.minimumAllocationMb
  const size = { memoryMb: Math.min(Math.ceil(memoryMb / step) * step, cluster.maximumAllocationMb), vcores }
  const total = times(size, taskManagers)
  const needs = `needs ${counted(slots, 'slot')} (${counted(taskManagers, 'TaskManager')} of ${megabytes(size.memoryMb)}`
  if (total.memoryMb > cluster.memoryMb) {
    refuse(
      `${needs}, ${megabytes(total.memoryMb)} in all), but queue "${DEFAULT_QUEUE}" can never exceed ` +
        `${megabytes(cluster.memoryMb)}. Lower -p, raise --slots, or raise ${clusterSettings.memoryMb.key}.`,
    )
  }
  if (total.vcores > cluster.vcores) {
    refuse(
      `${needs}, ${total.vcores} vcores in all), but queue "${DEFAULT_QUEUE}" can never exceed ` +
        `${counted(cluster.vcores, 'vcore')}. Lower -p, or raise ${clusterSettings.vcores.key}.`,
    )
  }
  if (taskManagers > MAX_TASK_MANAGERS) {
    refuse(`${needs}), but a job can have at most ${MAX_TASK_MANAGERS} TaskManagers. Lower -p, or raise --slots.`)
  }
  return size
}
