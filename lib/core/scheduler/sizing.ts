import { counted } from '../figures.js'
import { InputError } from '../protocol/failure.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import type { Queue } from './queues.js'
import { covers, describeResources, megabytes, minus, plus, type Resources, times } from './resources.js'

/** Keeps an application's item, and each directive, well inside their size limits. */
export const MAX_TASK_MANAGERS = 256

/** Whose container it is, and what to change if it is too large. */
export interface Requester {
  /** Starts a sentence, as in `Job "visits" asks for TaskManagers`. */
  asks: string
  memoryAdvice: string
  vcoresAdvice: string
}

/** What a container is charged. */
export function sizeContainer(asked: Resources, cluster: ClusterSettings, requester: Requester): Resources {
  const { memoryMb, vcores } = asked
  const { minimumAllocationMb: stepMb, maximumAllocationMb, maximumAllocationVcores } = cluster
  const refuse = (amount: string, most: string, advice: string): never => {
    throw new InputError(`${requester.asks} of ${amount}, but a container can have at most ${most}. ${advice}`)
  }
  if (memoryMb > maximumAllocationMb)
    refuse(megabytes(memoryMb), megabytes(maximumAllocationMb), requester.memoryAdvice)
  if (vcores > maximumAllocationVcores) {
    refuse(counted(vcores, 'vcore'), counted(maximumAllocationVcores, 'vcore'), requester.vcoresAdvice)
  }
  return {
    memoryMb: Math.min(Math.max(Math.ceil(memoryMb / stepMb), 1) * stepMb, maximumAllocationMb),
    vcores: Math.max(vcores, 1),
  }
}

/** Refuses what could not run even in an empty queue. `needs` starts the sentence. */
export function checkFit(needs: string, total: Resources, queue: Queue, advice: string): void {
  if (covers(queue.maximum, total)) return
  throw new InputError(
    `${needs} ${describeResources(total)}, but queue "${queue.name}" can never exceed ` +
      `${describeResources(queue.maximum)}. ${advice}`,
  )
}

/** How many TaskManagers of this size the queue could ever hold beside the master. */
export function mostTaskManagers(size: Resources, queue: Queue, master: Resources): number {
  const { memoryMb, vcores } = minus(queue.maximum, master)
  return Math.min(Math.floor(memoryMb / size.memoryMb), Math.floor(vcores / size.vcores), MAX_TASK_MANAGERS)
}

export interface Demand {
  name: string
  slots: number
  taskManagers: number
}

export function checkJobFits(demand: Demand, size: Resources, queue: Queue, master: Resources): void {
  const { name, slots, taskManagers } = demand
  const total = plus(times(size, taskManagers), master)
  const refuse = (inAll: string, limit: string): never => {
    throw new InputError(
      `Job "${name}" needs ${counted(slots, 'slot')} (${counted(taskManagers, 'TaskManager')} of ` +
        `${megabytes(size.memoryMb)}${inAll}), but ${limit}`,
    )
  }
  const inAll = master.memoryMb > 0 ? 'with its driver' : 'in all'
  const never = `queue "${queue.name}" can never exceed`
  if (total.memoryMb > queue.maximum.memoryMb) {
    refuse(
      `, ${megabytes(total.memoryMb)} ${inAll}`,
      `${never} ${megabytes(queue.maximum.memoryMb)}. Lower -p, raise --slots, or submit to a larger queue.`,
    )
  }
  if (total.vcores > queue.maximum.vcores) {
    refuse(
      `, ${total.vcores} vcores ${inAll}`,
      `${never} ${counted(queue.maximum.vcores, 'vcore')}. Lower -p, or submit to a larger queue.`,
    )
  }
  if (taskManagers > MAX_TASK_MANAGERS) {
    refuse('', `a job can have at most ${MAX_TASK_MANAGERS} TaskManagers. Lower -p, or raise --slots.`)
  }
}
