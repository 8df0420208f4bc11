import { counted } from '../scheduler/resources.js'
import { isGranted } from './capacity.js'
import { launchContainer, liveContainers, stopContainer } from './container.js'
import { containersOf, retiresAtMs } from './handover.js'
import type { Application, Container, Execution, Job, Shape } from './model.js'
import { TIMER_GRAIN_MS, type Turn } from './turn.js'

/** The executions that hold slots: the one that runs, and the one that is getting ready to. */
export const executionsOf = ({ execution, handover }: Job): Execution[] =>
  [execution, handover?.successor].filter((each) => each !== undefined)

function spareContainers(application: Application, job: Job): Container[] {
  const taken = new Set(executionsOf(job).flatMap(({ members }) => members.map(({ containerId }) => containerId)))
  return liveContainers(application, job).filter(({ id, state }) => state !== 'STOPPING' && !taken.has(id))
}

/** The plan that the job lacks slots for. */
function unplacedShape({ execution, handover, shape }: Job): Shape | undefined {
  if (!execution) return shape
  return handover && !handover.successor ? handover.shape : undefined
}

/** Gives the containers once all of them have registered. Those that outlived a restart come first. */
function gatherContainers(turn: Turn, job: Job, count: number): Container[] | undefined {
  const spare = spareContainers(turn.application, job).filter((container) => {
    const isWornOut = container.used && retiresAtMs(job, container) <= Math.max(turn.nowMs, job.restartAtMs ?? 0)
    if (isWornOut) stopContainer(turn, container)
    return !isWornOut
  })
  for (const surplus of spare.splice(count)) stopContainer(turn, surplus)
  // A replacement starts during the last second of a restart's delay, rather than be paid for through all of it.
  const launchAtMs = Math.max((job.restartAtMs ?? 0) - TIMER_GRAIN_MS, job.failedLaunches?.retryAtMs ?? 0)
  if (spare.length < count && turn.due(launchAtMs)) {
    for (let have = spare.length; have < count; have++) launchContainer(turn, job)
  }
  return spare.length === count && spare.every(({ state }) => state === 'RUNNING') ? spare : undefined
}

/** Launches what the job lacks, stops what it has no use for, and offers it the slots when all are there. */
export function offerSlots(turn: Turn, job: Job): void {
  const shape = unplacedShape(job)
  if (!shape) for (const spare of spareContainers(turn.application, job)) stopContainer(turn, spare)
  if (!shape || !isGranted(turn.application, job, shape)) return
  const containers = gatherContainers(turn, job, shape.taskManagers)
  if (!turn.due(job.restartAtMs ?? 0) || !containers) return
  const members = containers.map(({ id }) => ({ containerId: id, state: 'preparing' as const }))
  const execution = { epoch: ++job.epochsIssued, shape, members }
  job.restartAtMs = undefined
  if (job.handover) job.handover.successor = execution
  else job.execution = execution
  turn.note(
    'slots-offered',
    `Offered ${counted(shape.slots, 'slot')} in ${counted(members.length, 'TaskManager')} to job "${job.name}".`,
  )
}

/** Marks a new execution as the job's epoch. Its directives follow from the state. */
export function deploy(turn: Turn, job: Job, execution: Execution): void {
  if (job.epoch === execution.epoch) return
  job.epoch = execution.epoch
  for (const container of containersOf(turn.application, execution)) container.used = true
  const { restorePoint: from } = job
  const origin = from ? `, from ${from.foreign ? job.restoredFrom : `checkpoint ${from.checkpointId}`}` : ''
  turn.note(
    'tasks-deployed',
    `Deployed epoch ${execution.epoch} at parallelism ${execution.shape.parallelism}${origin}.`,
  )
}
